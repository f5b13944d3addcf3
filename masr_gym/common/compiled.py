"""Numba compilation. Numba is slow to import, so only modules that load on demand use this."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return compiled_with(function)


def inlined(function: _Function) -> _Function:
    """Like ``compiled``, for a small function that compiled loops call with arrays."""
    return compiled_with(function, inline="always")


def compiled_with(function: _Function, **options: Any) -> _Function:
    """Like ``compiled``, with more of Numba's options."""
    dispatcher = numba.njit(error_model="numpy", nogil=True, **options)(function)
    # There may be no writable folder for the cache, or no compiler: NUMBA_DISABLE_JIT.
    if dispatcher is not function:
        with suppress(RuntimeError):
            dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache watches one file, though it freezes what other files define too."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        frozen = "\n".join(_frozen_into(self._py_func, set()))
        return (*super()._index_key(signature, codegen), hashlib.sha256(frozen.encode()).digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next start's time
            super().save_overload(signature, result)


def _frozen_into(function: FunctionType, seen: set[object]) -> Iterator[str]:
    """A function's code, and the constants and compiled functions that it names."""
    seen.add(function)
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    for code in codes:
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield f"{code.co_code.hex()} {code.co_names} {constants}"
    modules = [function.__globals__.get(name) for name in names]
    scopes = [function.__globals__, *(vars(m) for m in modules if isinstance(m, ModuleType))]
    for name, value in ((name, scope.get(name)) for scope in scopes for name in names):
        callee = getattr(value, "py_func", None)
        if isinstance(callee, FunctionType) and callee not in seen:
            yield from _frozen_into(callee, seen)
        elif isinstance(value, EnumMeta):
            yield f"{name} = {dict(value.__members__)}"
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.tolist()}"
        elif isinstance(value, int | float | str | tuple | range | np.generic):
            yield f"{name} = {value!r}"


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
