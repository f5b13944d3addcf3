"""The forward and the backward pass along sampled histories."""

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
from masr_gym.common.compiled import compiled
from masr_gym.guarantee.table import SETTLED, state_index

_NEGLIGIBLE_CHANCE = 1e-13


@compiled
def follow_histories(
    states: States, planes: Planes, sorted_days: Ints, learning: bool, work_before: int
) -> tuple[Floats, int]:
    """Play each instance by the planes, and go back along it, adding planes if ``learning``.

    Return each instance's excess, and the work so far, counted in mornings solved. The excess is
    the sum of what a new plane would add on each evening. Without ``learning``, its expectation is
    the mean of the planes' policy less the lower bound.
    """
    reserve, m = states.reserve, states.law.n_agents
    excesses, work, chances = np.zeros(len(sorted_days)), work_before, np.empty(m + 1)
    path = [(0, 0, 0, 0.0, 0.0)]  # by day: k, S, the capped S, and the evening's y and C
    for row in range(len(sorted_days)):
        path.clear()
        active, renting, spent = m, 1.0, 0.0
        paid = capped_paid = int(np.int64(0))  # a literal would compile solve_morning twice
        for day in range(1, reserve.max_days):
            chance, _ = solve_morning(
                states, planes, day, active, paid, capped_paid, renting, spent
            )
            if chance < _NEGLIGIBLE_CHANCE:
                break
            spent += (renting - chance) * reserve.prices[active] + chance * active
            renting = chance
            path.append((active, paid, capped_paid, renting, spent))
            while active and sorted_days[row, m - active] == day:
                active -= 1
                paid += day
                capped_paid += min(day, reserve.individual_cost)
            if not active:
                break
            # Where a pass cannot pay off any more, the first plane of a settled state is exact.
            is_too_late = reserve.prices[active] >= active * (reserve.max_days - day)
            if is_too_late and state_index(reserve, day + 1, active, capped_paid) == SETTLED:
                break
        work += len(path) + m  # drawing an instance costs something too

        for day in range(len(path), 0, -1):
            active, paid, capped_paid, renting, spent = path[day - 1]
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
                        capped_paid + leavers * min(day, reserve.individual_cost),
                        renting,
                        spent,
                    )
                    expected = mix(expected, 1.0, below, chances[leavers])
                    work += 1

            index, optimum = locate(states, day, active, paid, capped_paid)
            unit, allowance = max(optimum, 1.0), planes.cap * optimum
            plane, spent = rescaled(expected, unit, allowance), spent - allowance
            uncapped = uncapped_value(states, index)
            known = highest(planes, index, uncapped, renting, spent)
            excesses[row] += (height(plane, renting, spent) - height(known, renting, spent)) / unit
            if learning:
                learn(planes, index, uncapped, plane, renting, spent, work)
    return excesses, work
