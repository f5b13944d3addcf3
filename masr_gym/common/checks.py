"""Validation of what users pass in. Every error names the argument and the cause."""

import math
import reprlib
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from masr_gym.common.arrays import Ints

_CAP_ROUNDING = 1e-11


class TooLargeError(ValueError):
    """The problem is past a stated size limit."""


def require_size(what: str, size: float, limit: float, advice: str = "") -> None:
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else f"{size:.1e}"
        if math.isinf(size):
            shown = "over 1e300"
        raise TooLargeError(f"{what} is {shown}, above the limit of {limit:,.0f}. {advice}".strip())


def real_number(name: str, value: Any, *, positive: bool = False) -> float:
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if not abs(number) < 1e300:
        raise ValueError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    if positive and number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def whole_number(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    is_whole = isinstance(value, Integral) or (
        isinstance(value, Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or not low <= value <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,.0f}"
        raise ValueError(f"{name} must be a whole number {span}, not {reprlib.repr(value)}")
    return int(value)


def require_cap(name: str, value: Any, least: float, least_name: str) -> float:
    """Return a cap on a ratio, or refuse it. One short by rounding alone gives ``least``."""
    cap = real_number(name, value)
    if cap < least - _CAP_ROUNDING:
        rounded_up = math.ceil((least - _CAP_ROUNDING / 2) * 1e6) / 1e6
        raise ValueError(
            f"the cap {cap:.12g} is below {least_name}, {rounded_up:.6f} (rounded up), which is "
            "the least cap that can be guaranteed"
        )
    return max(cap, least)


def one_of(name: str, value: Any, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"unknown {name} {value!r}; choose from: {', '.join(valid)}")
    return value


def whole_days(name: str, values: Any, max_days: int) -> Ints:
    """Return a new integer array of any shape, once every value is a day in 1..max_days."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iuf" or _hides_booleans(values):
        raise ValueError(f"{name} must hold whole numbers, not {reprlib.repr(values)}")
    if array.dtype.kind == "f" and (fractional := array != np.floor(array)).any():
        raise ValueError(f"{name} must hold whole numbers, not {array[fractional].flat[0]}")
    if array.size and array.min() < 1:
        raise ValueError(f"{name} holds {array.min()}, but days start at 1")
    if array.size and array.max() > max_days:
        raise ValueError(
            f"{name} holds {array.max()}, above max_days={max_days}; raise max_days or lower {name}"
        )
    return array.astype(np.int64)


def _hides_booleans(values: Any) -> bool:
    """Whether it is a list such as [True, 2], which NumPy would turn into [1, 2]."""
    if isinstance(values, np.ndarray):
        return False
    types = {type(value) for value in np.asarray(values, dtype=object).flat}
    return bool in types or np.bool_ in types
