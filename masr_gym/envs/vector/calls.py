"""Cheap calls into compiled code. The loops would work unchanged without either shortcut.

On every call Numba works out the type of each argument, and converts each array. For the twenty
arrays of a batch, that takes longer than a small batch's day.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.experimental import structref

from masr_gym.common.compiled import compiled
from masr_gym.envs.vector.state import BatchState

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Like ``compiled``, but only the first call looks at the types.

    Every later call must pass the same types, with C-contiguous arrays.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = compiled(function)
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(_Function, call)


def handle_of(state: BatchState) -> BatchState:
    """Convert the state once. The result shares its arrays, and only a kernel can read it."""
    return state if numba.config.DISABLE_JIT else _new_handle(state)


@structref.register
class _HandleType(numba.types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Handle, _HandleType, BatchState._fields)


@compiled
def _new_handle(state: BatchState) -> BatchState:
    """Numba's own constructor would be compiled anew in each process."""
    return _Handle(*state)
