"""The states (day, k, S) that can need planes, with their values without a cap."""

from typing import NamedTuple

import numpy as np

from masr_gym.analysis.optimal.departures import DepartureLaw, departure_law
from masr_gym.analysis.optimal.grid import axes
from masr_gym.analysis.optimal.mean_recursion import days_backward
from masr_gym.analysis.optimal.settled import is_settled
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import inlined
from masr_gym.common.progress import Progress
from masr_gym.core.distributions import Distribution
from masr_gym.guarantee import reserve_for
from masr_gym.guarantee.states import offsets_of
from masr_gym.guarantee.table import SETTLED, Table, settled_optimum, state_index

BUYS = -1  # in place of an index: a settled state in which buying is best even without a cap


class States(NamedTuple):
    """What does not depend on the cap. The unsettled states come first, in the reserve's order.

    Attributes:
        weights: For each unsettled state, w.
        uncapped: For each state, its evening's value without a cap.
        offsets, counts: By day and k, where the settled states start, and how many there are. They
            run from the least S to the last at which renting is best. With independent days, one
            serves every S.
    """

    reserve: Table
    law: DepartureLaw
    weights: Floats
    uncapped: Floats
    offsets: Ints
    counts: Ints
    uncapped_mean: float


def states_of(source: Distribution, progress: Progress) -> States:
    """The states under independent days or shared churn, or TooLargeError."""
    game, law = source.game, departure_law(source)
    reserve = reserve_for(game).table
    weights, unsettled, settled, daily_counts = [], [], [], []
    for today in days_backward(source, None, False, progress):
        active, paid = axes(game, today.weight.shape[1])
        gone = game.n_agents - active
        can_occur = (active > 0) & (paid >= gone) & (paid <= gone * (today.day - 1))
        is_open = can_occur & ~is_settled(game, today.day, active, paid)
        weights.append(today.weight[is_open])
        unsettled.append(today.later[is_open])
        if law.uses_paid:
            rents = can_occur & ~is_open & ~today.buys
            is_kept = can_occur & (paid <= np.where(rents, paid, -1).max(axis=1, keepdims=True))
        else:  # if any state of the day is settled, those of the last column are
            is_kept = (active > 0) & (paid == paid[-1]) & ~today.buys
        daily_counts.append(is_kept.sum(axis=1))
        settled.append(today.later[is_kept] / today.weight[is_kept])
    uncapped = np.concatenate(unsettled[::-1] + settled[::-1])
    counts = np.array([np.zeros_like(daily_counts[0]), *daily_counts[::-1]])  # from day 0
    offsets = len(reserve.lines) + offsets_of(counts)
    all_weights = np.concatenate(weights[::-1])
    return States(reserve, law, all_weights, uncapped, offsets, counts, today.first_morning)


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
