"""Array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]

# A number or an array of them. The rules broadcast, which the type checker cannot follow.
Numbers: TypeAlias = Any


def row_keys(rows: Ints) -> NDArray[Any]:
    """One value for each row of days, which sorts and searches as the rows do."""
    packed = np.ascontiguousarray(rows, dtype=">u4")
    return packed.view(f"S{packed.itemsize * packed.shape[1]}").ravel()
