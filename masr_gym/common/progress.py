"""How long computations report their progress."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the fraction of the work that is done.
Progress: TypeAlias = Callable[[float], None]


def silent(fraction: float) -> None:
    """Report to nobody."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The reporter for one of ``count`` equal parts of the work."""
    return lambda fraction: progress((index + fraction) / count)
