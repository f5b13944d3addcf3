"""How many agents leave tonight, given (day, k, S)."""

from typing import NamedTuple

import numpy as np

from masr_gym.common.arrays import Floats
from masr_gym.common.compiled import compiled
from masr_gym.core.distributions import Distribution, Homogeneous, SharedChurn

_RESCALE_ABOVE = 1e100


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


@compiled
def write_chances(law: DepartureLaw, day: int, active: int, paid: int, chances: Floats) -> None:
    """Set ``chances[j]`` to the chance that j of the active agents leave tonight."""
    hazard = law.hazard[day - 1]
    all_leave = day == len(law.hazard) or (hazard >= 1 and not law.uses_paid)
    if all_leave or law.together:
        chances[: active + 1] = 0
        chances[0] += 0 if all_leave else 1 - hazard
        chances[active] += 1 if all_leave else hazard
        return

    # The law is binomial, or beta-binomial by the posterior. Each term follows from the last.
    inactive = law.n_agents - active
    a, b = law.a + inactive, law.b + max(paid - inactive, 0) + active * (day - 1)
    chances[0] = term = total = 1.0
    for leavers in range(active):
        stayers = active - leavers
        if law.uses_paid:
            term *= stayers * (a + leavers) / ((leavers + 1) * (b + (stayers - 1)))
        else:
            term *= stayers * hazard / ((leavers + 1) * (1 - hazard))
        chances[leavers + 1] = term
        total += term
        if total > _RESCALE_ABOVE:
            for earlier in range(leavers + 2):
                chances[earlier] /= total
            term, total = term / total, 1.0
    share = 1 / total
    for leavers in range(active + 1):
        chances[leavers] *= share


@compiled
def expected_tomorrow(
    law: DepartureLaw, day: int, quiet: Floats, fresh: Floats, width: int
) -> Floats:
    """The expectation of tomorrow's entries, for each k and each S below ``width``.

    The tables have the axes (k, S, quantity), and the last column of tomorrow's serves any greater
    S. ``quiet`` applies if nobody leaves, and ``fresh`` otherwise.
    """
    m, last_column = law.n_agents, quiet.shape[1] - 1
    today, chances = np.zeros((m + 1, width, quiet.shape[2])), np.empty(m + 1)
    for active in range(1, m + 1):
        possible = (m - active) * (day - 1) + 1
        for paid in range(min(width, possible) if law.uses_paid else width):
            if paid == 0 or law.uses_paid:
                write_chances(law, day, active, paid, chances)
            for quantity in range(quiet.shape[2]):
                total = chances[0] * quiet[active, min(paid, last_column), quantity]
                for leavers in range(1, active + 1):
                    column = min(paid + leavers * day, last_column)
                    total += chances[leavers] * fresh[active - leavers, column, quantity]
                today[active, paid, quantity] = total
    return today
