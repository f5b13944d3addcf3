"""Deciding a comparison from sampled episodes."""

from collections.abc import Iterable
from enum import StrEnum

from masr_gym.analysis.samples import estimate
from masr_gym.core.arrays import Floats

# Were two samples alike, one of them would hold the 6 largest values with a chance of 2 / 2^6.
DECISIVE_COUNT = 6

_TIE = 1e-9


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"
    NOT_TESTABLE = "not testable"


def certain(holds: bool) -> Verdict:
    return Verdict.HOLDS if holds else Verdict.FAILS


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return next((v for v in (Verdict.FAILS, Verdict.INCONCLUSIVE) if v in found), Verdict.HOLDS)


def mean_at_most(lower: Floats, higher: Floats) -> Verdict:
    """By the 95% interval of the differences, paired on the same instances."""
    _, low, high = estimate(higher - lower)
    if low is None or high is None or low <= 0 <= high:
        return Verdict.INCONCLUSIVE
    return certain(low > 0)


def max_at_most(lower: Floats, higher: Floats) -> Verdict:
    """By how many episodes of one sample pass the other's maximum, or share an equal one."""
    if (lower > higher.max() + _TIE).sum() >= DECISIVE_COUNT:
        return Verdict.FAILS
    reaches = (higher >= lower.max() - _TIE).sum() >= DECISIVE_COUNT
    return Verdict.HOLDS if reaches else Verdict.INCONCLUSIVE
