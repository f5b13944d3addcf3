"""The states (day, k, S) that can need planes, with their values without a cap."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from masr_gym.analysis.optimal.departures import DepartureLaw, departure_law
from masr_gym.analysis.optimal.mean_recursion import Day, days_backward
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import inlined
from masr_gym.common.progress import Progress
from masr_gym.core.distributions import Distribution
from masr_gym.guarantee import reserve_for
from masr_gym.guarantee.states import count_states, offsets_of
from masr_gym.guarantee.table import SETTLED, Table, settled_optimum, state_index

BUYS = -1  # in place of an index: a settled state in which buying is best even without a cap
_BYTES_PER_STATE = 32  # as in the reserve


class States(NamedTuple):
    """What does not depend on the cap. The unsettled states come first, in the reserve's order.

    Attributes:
        weights: For each unsettled state, w.
        open_values, settled_values: For each state, its evening's value without a cap.
        offsets, counts: By day and k, where the settled states start, and how many there are. They
            run from the least S to the last at which renting is best. With independent days, one
            serves every S.
        uncapped_mean: The best mean without a cap.
    """

    reserve: Table
    law: DepartureLaw
    weights: Floats
    open_values: Floats
    settled_values: Floats
    offsets: Ints
    counts: Ints
    uncapped_mean: float


def states_of(source: Distribution, progress: Progress) -> States:
    """The states under independent days or shared churn, or TooLargeError."""
    game, law = source.game, departure_law(source)
    days = days_backward(source, None, False, progress)  # these two refuse a large game
    open_counts = count_states(game, False, "reserve", _BYTES_PER_STATE)
    open_offsets, n_open, m = offsets_of(open_counts), open_counts.sum(), game.n_agents
    weights, values, settled = np.empty(n_open), np.empty(n_open), []
    counts = np.zeros((game.max_days + 1, m + 1), dtype=np.int64)
    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(reserve_for, game)  # it takes about as long as this loop
        for today in days:
            day = today.day
            for active in range(m, 0, -1):
                if day < len(open_counts):
                    start, n = open_offsets[day, active], open_counts[day, active]
                    paid = slice(m - active, m - active + n)
                    weights[start : start + n] = today.weight[active, paid]
                    values[start : start + n] = today.later[active, paid]
                settled.append(_settled_costs(today, law, active))
                counts[day, active] = len(settled[-1])
        costs, offsets = np.concatenate(settled[::-1]), n_open + offsets_of(counts)
    reserve = building.result().table
    return States(reserve, law, weights, values, costs, offsets, counts, today.first_morning)


def _settled_costs(today: Day, law: DepartureLaw, active: int) -> Floats:
    """The later days' expected cost in a settled state, by S up to the last at which it rents."""
    inactive = law.n_agents - active
    # With independent days, the last column is settled if any of the day's states is.
    paid = slice(inactive, inactive * (today.day - 1) + 1) if law.uses_paid else slice(-1, None)
    renting = np.flatnonzero(~today.buys[active, paid])
    n = renting[-1] + 1 if len(renting) else 0
    costs: Floats = today.later[active, paid][:n] / today.weight[active, paid][:n]
    return costs


@inlined
def uncapped_value(states: States, index: int) -> float:
    n_open = len(states.open_values)
    if index < n_open:
        return float(states.open_values[index])
    return float(states.settled_values[index - n_open])


@inlined
def locate(states: States, day: int, active: int, paid: int, capped_paid: int) -> tuple[int, float]:
    """A state's index or BUYS, and its optimum if that is settled, else 0.

    ``capped_paid`` is the sum of min(N_m, B) over those who have left.
    """
    index = state_index(states.reserve, day, active, capped_paid)
    if index != SETTLED:
        return index, 0.0
    optimum = settled_optimum(states.reserve, active, capped_paid)
    column = paid - (states.law.n_agents - active) if states.law.uses_paid else 0
    if column >= states.counts[day, active]:
        return BUYS, optimum
    return states.offsets[day, active] + column, optimum
