"""The two limits on the size of a problem that an exact method takes."""

from typing import NamedTuple


class SizeLimit(NamedTuple):
    """``quick`` keeps a method to a few seconds, and ``full`` to some minutes."""

    quick: float
    full: float

    def choose(self, quick: bool) -> float:
        return self.quick if quick else self.full
