"""The same method on a weighted list of instances, where it is exact.

The histories that can occur form a small tree, and the reserve stands for all the others. Each
history is a state of its own, and every pass covers the whole tree. So the policy's mean is known
exactly, and the passes go on until it meets the bound. This is the nested Benders decomposition
of the linear program on that tree, and far faster than solving the program whole.
"""

from typing import NamedTuple

import numpy as np

from masr_gym.analysis.histories import shared_until
from masr_gym.analysis.limits import SizeLimit
from masr_gym.analysis.optimal.sddp.morning import Morning, best_chance
from masr_gym.analysis.optimal.sddp.planes import (
    Plane,
    Planes,
    height,
    highest,
    learn,
    new_planes,
)
from masr_gym.analysis.optimal.tables import HistoryTablePolicy
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.common.compiled import compiled, without_reference_counts
from masr_gym.common.progress import Progress
from masr_gym.core.game import Game
from masr_gym.core.optima import Optima
from masr_gym.guarantee import reserve_for
from masr_gym.guarantee.table import Table

_MOST_HISTORIES = 10_000_000
_WORK_LIMIT = SizeLimit(quick=1e7, full=2e8)  # histories times passes
_FEWEST_PASSES, _MOST_PASSES = 20, 20_000
_ROUNDING = 1e-9


class Tree(NamedTuple):
    """Histories, each after its parent.

    Attributes:
        row: An instance that has this history.
        parent: The history of the day before; for day 1, the number of histories.
        weight: The sum of chance / OPT over the instances that have it.
        uncapped: What the later days add to the mean without a cap, if the group rents today.
    """

    row: Ints
    parent: Ints
    day: Ints
    active: Ints
    capped_paid: Ints
    weight: Floats
    uncapped: Floats


def solve_on_tree(
    game: Game, days: Ints, weights: Floats, cap: float, quick: bool, progress: Progress
) -> tuple[float, float, HistoryTablePolicy]:
    """Return a policy's exact mean, how far the lower bound lies below that, and the policy.

    ``days`` holds distinct sorted instances in lexicographic order.
    """
    reserve, shared = reserve_for(game).table, shared_until(days)
    n = int((days[:, -1] - shared).sum())
    require_size("the number of histories of the listed instances", n, _MOST_HISTORIES)
    tree = _grow_tree(reserve, days, shared, weights / Optima(game, days).overall)
    planes = new_planes(cap, n)
    n_passes = min(_MOST_PASSES, max(_FEWEST_PASSES, int(_WORK_LIMIT.choose(quick) / n)))
    least_mean, lower_bound = np.inf, 0.0
    for number in range(n_passes):
        mean, renting, spent = _forward(reserve, planes, tree)
        if mean < least_mean:
            least_mean, best_renting = mean, renting
        lower_bound = max(lower_bound, _backward(reserve, planes, tree, renting, spent, number))
        progress((number + 1) / n_passes)
        if least_mean - lower_bound <= _ROUNDING:
            lower_bound = least_mean
            break

    reached = np.flatnonzero(best_renting[tree.parent] > 0)
    buy = 1 - best_renting[reached] / best_renting[tree.parent[reached]]
    policy = HistoryTablePolicy("listed", game, tree.day[reached], days[tree.row[reached]], buy)
    return least_mean, least_mean - lower_bound, policy


@compiled
def _grow_tree(reserve: Table, days: Ints, shared: Ints, weights: Floats) -> Tree:
    """Each instance adds the histories that it does not share with the one before."""
    m, n = reserve.n_agents, (days[:, -1] - shared).sum()
    rows, parents, day_of, actives, capped = np.empty((5, n), dtype=np.int64)
    weight, uncapped = np.zeros(n + 1), np.zeros(n + 1)
    path = np.full(reserve.max_days + 1, n)  # by day, the present instance's history
    node = 0
    for row in range(len(days)):
        active, capped_paid = m, 0
        for day in range(shared[row] + 1, days[row, -1] + 1):
            while days[row, m - active] < day:
                capped_paid += min(days[row, m - active], reserve.individual_cost)
                active -= 1
            rows[node], parents[node], day_of[node] = row, path[day - 1], day
            actives[node], capped[node] = active, capped_paid
            path[day] = node
            node += 1
        weight[path[days[row, -1]]] += weights[row]
    for node in range(n - 1, -1, -1):
        buying = weight[node] * reserve.prices[actives[node]]
        uncapped[parents[node]] += min(buying, weight[node] * actives[node] + uncapped[node])
        weight[parents[node]] += weight[node]
    return Tree(rows, parents, day_of, actives, capped, weight, uncapped)


@without_reference_counts
def _morning(tree: Tree, node: int) -> Morning:
    day, active, capped_paid = tree.day[node], tree.active[node], tree.capped_paid[node]
    return Morning(day, active, capped_paid, node, tree.weight[node], tree.uncapped[node], 0.0)


@compiled
def _forward(reserve: Table, planes: Planes, tree: Tree) -> tuple[float, Floats, Floats]:
    """Play by the planes. Return the mean, and each evening's y and C, then those of the start."""
    n = len(tree.day)
    mean, renting, spent = 0.0, np.zeros(n + 1), np.zeros(n + 1)
    renting[n] = 1
    for node in range(n):
        parent, active = tree.parent[node], tree.active[node]
        if renting[parent] > 0:
            morning = _morning(tree, node)
            renting[node], _ = best_chance(reserve, planes, morning, renting[parent], spent[parent])
            cost = (renting[parent] - renting[node]) * reserve.prices[active]
            cost += renting[node] * active
            spent[node] = spent[parent] + cost
            mean += tree.weight[node] * cost
    return mean, renting, spent


@compiled
def _backward(
    reserve: Table, planes: Planes, tree: Tree, renting: Floats, spent: Floats, now: int
) -> float:
    """Give each history that was reached the sum of its children's planes. Return the bound."""
    n = len(tree.day)
    sums = np.zeros((n + 1, 3))
    for node in range(n - 1, -1, -1):
        if renting[node] > 0:
            plane = Plane(sums[node, 0], sums[node, 1], sums[node, 2])
            chance, cost = renting[node], spent[node]
            top = height(highest(planes, node, tree.uncapped[node], chance, cost), chance, cost)
            learn(planes, node, top, plane, chance, cost, now)
        parent = tree.parent[node]
        if renting[parent] > 0:
            morning = _morning(tree, node)
            _, below = best_chance(reserve, planes, morning, renting[parent], spent[parent])
            for coefficient in range(3):
                sums[parent, coefficient] += below[coefficient]
    return height(Plane(sums[n, 0], sums[n, 1], sums[n, 2]), 1.0, 0.0)
