"""How many agents leave tonight, given (day, k, S).

The law is binomial, or for shared churn beta-binomial by the posterior. It is computed through its
*stopping chances*: that exactly j leave, given that at least j do. Each follows from that of j + 1
with one division, and none of them underflows where it matters, as the chance of j = 0 can.
"""

from typing import NamedTuple

import numpy as np

from masr_gym.common.arrays import Floats
from masr_gym.common.compiled import compiled, without_reference_counts
from masr_gym.core.distributions import Distribution, Homogeneous, SharedChurn


class DepartureLaw(NamedTuple):
    """Independent days, shared churn or homogeneous days, in a form that compiled code takes.

    Attributes:
        hazard: By day from 1, the chance that an active agent leaves.
        uses_paid: Whether the chances depend on S. That is so for shared churn, of Beta(a, b).
        together: Whether all agents leave on one day.
    """

    n_agents: int
    hazard: Floats
    uses_paid: bool
    a: float
    b: float
    together: bool


def departure_law(source: Distribution) -> DepartureLaw:
    pmf = source.marginal()
    remaining = np.cumsum(pmf[::-1])[::-1]
    hazard = np.divide(pmf, remaining, out=np.ones(len(pmf)), where=remaining > 0)
    m = source.game.n_agents
    if isinstance(source, SharedChurn):
        return DepartureLaw(m, hazard, True, source.a, source.b, False)
    return DepartureLaw(m, hazard, False, 0.0, 0.0, isinstance(source, Homogeneous))


@without_reference_counts
def _write_stopping_chances(
    law: DepartureLaw, day: int, active: int, leavers: int, least_paid: int, stopping: Floats
) -> None:
    """Turn those of ``leavers`` + 1 into those of ``leavers``, for each S from ``least_paid``."""
    hazard, stayers = law.hazard[day - 1], active - leavers
    if law.uses_paid and day < len(law.hazard):
        inactive = law.n_agents - active
        days_stayed = max(least_paid - inactive, 0) + active * (day - 1)
        one_more = stayers * (law.a + inactive + leavers) / (leavers + 1)
        as_many = law.b + (days_stayed + stayers - 1)
        for column in range(len(stopping)):
            odds = stopping[column] * (as_many + column)
            stopping[column] = odds / (odds + one_more)
        return
    if law.together:
        chance = 1 - hazard if leavers == 0 else 0.0
    else:
        odds = stopping[0] * (1 - hazard)
        chance = odds / (odds + stayers * hazard / (leavers + 1))
    for column in range(len(stopping)):
        stopping[column] = chance


@without_reference_counts
def write_chances(law: DepartureLaw, day: int, active: int, paid: int, chances: Floats) -> None:
    """Set ``chances[j]`` to the chance that j of the active agents leave tonight."""
    chances[active] = 1
    for leavers in range(active - 1, -1, -1):
        chances[leavers] = chances[leavers + 1]
        _write_stopping_chances(law, day, active, leavers, paid, chances[leavers : leavers + 1])
    at_least = 1.0
    for leavers in range(active + 1):
        stopping = chances[leavers]
        chances[leavers] = at_least * stopping
        at_least *= 1 - stopping


@compiled
def expected_tomorrow(
    law: DepartureLaw, day: int, quiet: Floats, fresh: Floats, width: int
) -> Floats:
    """The expectation of tomorrow's entries, for each k and each S below ``width`` that can occur.

    The tables have the axes (quantity, k, S), and the last column of tomorrow's serves any greater
    S. ``quiet`` applies if nobody leaves, and ``fresh`` otherwise.
    """
    today = np.zeros((len(quiet), law.n_agents + 1, width))
    for active in range(1, law.n_agents + 1):
        first, stop = 0, width
        if law.uses_paid:
            first = law.n_agents - active
            stop = min(width, first * (day - 1) + 1)
        if stop <= first:
            continue
        stopping = np.ones(stop - first)
        for leavers in range(active, -1, -1):  # today becomes the expectation given at least these
            if leavers < active:
                _write_stopping_chances(law, day, active, leavers, first, stopping)
            tomorrow = fresh if leavers else quiet
            start = min(first + leavers * day, tomorrow.shape[2] - 1)
            for quantity in range(len(today)):
                entries = tomorrow[quantity, active - leavers, start:]
                _blend(today[quantity, active, first:stop], entries, stopping)
    return today


@without_reference_counts
def _blend(values: Floats, entries: Floats, shares: Floats) -> None:
    """Move each value by its share towards its entry; past their end, towards the last entry."""
    n = min(len(values), len(entries))
    for at in range(n):
        values[at] = shares[at] * entries[at] + (1 - shares[at]) * values[at]
    for at in range(n, len(values)):
        values[at] = shares[at] * entries[-1] + (1 - shares[at]) * values[at]
