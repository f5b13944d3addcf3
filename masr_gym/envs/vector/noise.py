"""The noise of the built-in predictions, compiled for large draws."""

import math
from typing import Any

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import compiled
from masr_gym.core.game import LIMITS

MANY_DRAWS = 1000  # with fewer, handing the generator to compiled code costs more than it saves

_WIDEST = math.log(LIMITS["max_days"])  # beyond this exponent, every prediction is 1 or H
_SQUARINGS = 6
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


class QuickNormals(np.random.Generator):
    """The same numbers. NumPy's normal draws take nearly twice as long as Numba's."""

    def standard_normal(self, size: Any) -> Floats:  # type: ignore[override]
        if math.prod(size) < MANY_DRAWS:
            return np.asarray(super().standard_normal(size))
        return _normals(self, math.prod(size)).reshape(size)


@compiled
def _normals(rng: np.random.Generator, n: int) -> Floats:
    normals = np.empty(n)
    for index in range(n):
        normals[index] = rng.standard_normal()
    return normals


@compiled
def lognormal_days(normals: Floats, days: Ints, sigma: float, max_days: int) -> Ints:
    """The predictions of the kind "lognormal", for flat arrays, in one pass."""
    predicted = np.empty(len(days), np.int64)
    for index in range(len(days)):
        factor = _exp(min(max(sigma * normals[index], -_WIDEST), _WIDEST))
        day = min(max(factor * np.int32(days[index]), 1.0), max_days)
        predicted[index] = np.int32(np.rint(day))  # AVX2 converts only 32-bit integers
    return predicted


@compiled
def _exp(exponent: float) -> float:
    """Right to 13 digits up to ``_WIDEST``. Unlike ``math.exp``, it runs on vector instructions."""
    small, power = exponent / 2**_SQUARINGS, 0.0
    for coefficient in _TAYLOR:
        power = power * small + coefficient
    for _ in range(_SQUARINGS):
        power *= power
    return power
