"""Array type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]

# A number or an array of them. The rules broadcast, which the type checker cannot follow.
Numbers: TypeAlias = Any
