"""Numba compilation. Numba is slow to import, so only modules that load on demand use this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # there is no writable folder for the cache
        return cast(_Function, numba.njit(error_model="numpy")(function))
