"""Cheap calls into compiled code.

On every call Numba works out the type of each argument, and converts each array. For the twenty
arrays of a batch, that takes longer than a small batch's day.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar, cast

import numba
from numba.experimental import structref

from masr_gym.common.compiled import compiled, compiled_with

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")
_Held_co = TypeVar("_Held_co", covariant=True)


def kernel(function: _Function) -> _Function:
    """Compile a function whose arguments always have the same types, and C-contiguous arrays."""
    dispatcher: Any = compiled(function)
    entry_point = function if dispatcher is function else None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(_Function, call)


def uncounted(function: _Function) -> _Function:
    """Compile a loop that kernels call, and that neither creates nor returns an array.

    Numba counts the references to each array that an inlined function gets, with atomic
    instructions. In a loop with many branches it fails to remove them, and here it adds none.
    """
    return compiled_with(function, _nrt=False)


class Handle(Protocol[_Held_co]):
    """A value that was converted once, for kernels to read. It cannot be pickled."""

    @property
    def value(self) -> _Held_co: ...


def handle_of(value: _Value) -> Handle[_Value]:
    """Any arrays in ``value`` are shared, not copied."""
    return SimpleNamespace(value=value) if numba.config.DISABLE_JIT else _new_handle(value)


@structref.register
class _HandleType(numba.types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Handle, _HandleType, ["value"])


@compiled
def _new_handle(value: _Value) -> Handle[_Value]:
    """Numba's own constructor would be compiled anew in each process."""
    return _Handle(value)
