"""Validation of actions."""

import reprlib
from typing import Any

import numpy as np

from masr_gym.core.arrays import Ints
from masr_gym.core.game import Action

_VALID = "0 (rent), 1 (individual pass) or 2 (group pass)"
_N_ACTIONS = len(Action)


def check_action(action: Any, n: int = _N_ACTIONS, valid: str = _VALID) -> int:
    """One action of ``Discrete(n)``: an integer, a NumPy integer or a 0-d integer array."""
    value = action[()] if isinstance(action, np.ndarray) else action
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and 0 <= value < n:
        return int(value)
    raise ValueError(f"invalid action {reprlib.repr(action)}; an action is an integer: {valid}")


def check_actions(actions: Any, shape: tuple[int, ...]) -> Ints:
    """An array of actions. The error names the index of the first bad one."""
    try:
        array = np.asarray(actions)
    except ValueError:
        raise ValueError(f"actions must have shape {shape}, but are ragged") from None
    if array.shape != shape:
        raise ValueError(f"actions must have shape {shape}, not {array.shape}")
    if array.dtype.kind in "iu":
        array = array.astype(np.int64, copy=False)
        # Seen as unsigned, a negative number is huge, so one maximum checks both ends.
        if np.maximum.reduce(array.view(np.uint64), axis=None) < _N_ACTIONS:
            return array
    items = np.asarray(actions, dtype=object)
    for index, action in np.ndenumerate(items):
        try:
            check_action(action)
        except ValueError as error:
            raise ValueError(f"at index {', '.join(map(str, index))}: {error}") from None
    return items.astype(np.int64)
