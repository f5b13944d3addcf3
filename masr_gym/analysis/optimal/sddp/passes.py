"""The forward and the backward pass along sampled histories."""

from typing import NamedTuple

import numpy as np

from masr_gym.analysis.optimal.departures import write_chances
from masr_gym.analysis.optimal.sddp.morning import solve_morning
from masr_gym.analysis.optimal.sddp.planes import (
    Plane,
    Planes,
    height,
    highest,
    learn,
    mix,
    rescaled,
)
from masr_gym.analysis.optimal.sddp.states import States, locate, uncapped_value
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import compiled, without_reference_counts
from masr_gym.guarantee.table import SETTLED, state_index

_NEGLIGIBLE_CHANCE = 1e-13


class _Path(NamedTuple):
    """One history, by day."""

    states: Ints  # k, S and the capped S
    points: Floats  # the evening's y and C


@compiled
def follow_histories(
    states: States, planes: Planes, sorted_days: Ints, learning: bool, work_before: int
) -> tuple[Floats, int]:
    """Play each instance by the planes, and go back along it, adding planes if ``learning``.

    Return each instance's excess, and the work so far, counted in mornings solved. The excess is
    the sum of what a new plane would add on each evening. Without ``learning``, its expectation is
    the mean of the planes' policy less the lower bound.
    """
    excesses, work = np.empty(len(sorted_days)), work_before
    sums = np.empty((states.reserve.max_days + 1, 3), dtype=np.int64)
    path = _Path(sums, np.empty((len(sums), 2)))
    chances = np.empty(states.law.n_agents + 1)
    for row in range(len(sorted_days)):
        n_days = _forward(states, planes, sorted_days[row], path)
        work += n_days + states.law.n_agents  # drawing an instance costs something too
        excesses[row], work = _backward(states, planes, path, n_days, chances, learning, work)
    return excesses, work


@without_reference_counts
def _forward(states: States, planes: Planes, days: Ints, path: _Path) -> int:
    """Write the path for as long as planes matter, and return its number of days."""
    reserve, m = states.reserve, len(days)
    active, renting, spent = m, 1.0, 0.0
    paid = capped_paid = int(np.int64(0))  # a literal would compile solve_morning twice
    for day in range(1, reserve.max_days):
        chance, _ = solve_morning(states, planes, day, active, paid, capped_paid, renting, spent)
        if chance < _NEGLIGIBLE_CHANCE:
            return day - 1
        spent += (renting - chance) * reserve.prices[active] + chance * active
        renting = chance
        path.states[day, 0], path.states[day, 1], path.states[day, 2] = active, paid, capped_paid
        path.points[day, 0], path.points[day, 1] = renting, spent
        while active and days[m - active] == day:
            active -= 1
            paid += day
            capped_paid += min(day, reserve.individual_cost)
        if not active:
            return day
        # Where a pass cannot pay off any more, the first plane of a settled state is exact.
        is_too_late = reserve.prices[active] >= active * (reserve.max_days - day)
        if is_too_late and state_index(reserve, day + 1, active, capped_paid) == SETTLED:
            return day
    return reserve.max_days - 1


@without_reference_counts
def _backward(
    states: States,
    planes: Planes,
    path: _Path,
    n_days: int,
    chances: Floats,
    learning: bool,
    work: int,
) -> tuple[float, int]:
    """Return the path's excess, and the work so far."""
    excess = 0.0
    for day in range(n_days, 0, -1):
        active, paid, capped_paid = path.states[day, 0], path.states[day, 1], path.states[day, 2]
        renting, spent = path.points[day, 0], path.points[day, 1]
        write_chances(states.law, day, active, paid, chances)
        expected = Plane(0.0, 0.0, 0.0)
        for leavers in range(active):
            if chances[leavers] > _NEGLIGIBLE_CHANCE:  # leaving one out only lowers the plane
                _, below = solve_morning(
                    states,
                    planes,
                    day + 1,
                    active - leavers,
                    paid + leavers * day,
                    capped_paid + leavers * min(day, states.reserve.individual_cost),
                    renting,
                    spent,
                )
                expected = mix(expected, 1.0, below, chances[leavers])
                work += 1

        index, optimum = locate(states, day, active, paid, capped_paid)
        unit, allowance = max(optimum, 1.0), planes.cap * optimum
        plane, spent = rescaled(expected, unit, allowance), spent - allowance
        top = highest(planes, index, uncapped_value(states, index), renting, spent)
        known = height(top, renting, spent)
        excess += (height(plane, renting, spent) - known) / unit
        if learning:
            learn(planes, index, known, plane, renting, spent, work)
    return excess, work
