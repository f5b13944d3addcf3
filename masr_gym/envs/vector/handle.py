"""A batch's state as one object of Numba's, which a compiled call takes without converting it.

Numba would convert each of a named tuple's arrays on every call, which takes longer than a small
batch's day. The loops read both forms alike.
"""

import numba
from numba.experimental import structref

from masr_gym.common.compiled import compiled
from masr_gym.envs.vector.state import BatchState


def handle_of(state: BatchState) -> BatchState:
    """The result shares the arrays. Only compiled code can read it, and it cannot be pickled."""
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
