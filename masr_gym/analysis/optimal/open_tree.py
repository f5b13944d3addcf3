"""The randomized minimax policy for ``overall``: a linear program on the tree, cut where settled.

Each history has two variables: the chance of still renting after it, and the expected cost up to
it. Its constraint holds that cost to the value times the optimum of its instance.
"""

import numpy as np
from scipy import sparse

from masr_gym.analysis.histories import branches, count_histories, extend
from masr_gym.analysis.optimal import highs
from masr_gym.analysis.optimal.settled import (
    buys_to_close,
    closing_cost,
    is_settled,
    last_open_day,
    optimum_so_far,
)
from masr_gym.analysis.optimal.tables import HistoryTablePolicy
from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.checks import require_size
from masr_gym.core.game import Game

_HISTORY_LIMITS = (200_000, 10_000)  # in full, and when a quick answer is asked for


class OpenTreeProgram:
    """Without ``departures`` the tree has equal days only, and its value is a lower bound."""

    def __init__(self, game: Game, quick: bool, departures: bool = True) -> None:
        depth = last_open_day(game)
        size = count_histories(game.n_agents, depth) if departures else depth
        what = f"the number of histories of {game} up to day {depth}"
        require_size(what, size, _HISTORY_LIMITS[quick])
        require_size(f"{what}, times the agents,", size * game.n_agents, 2e7)
        self._game = game
        self._days, self._parents = _grow(game, departures)
        self._day, self._active, paid = _summaries(self._days)
        self._settled = is_settled(game, self._day, self._active, paid)
        self._closes = buys_to_close(game, self._day, self._active, paid)
        self._optimum = optimum_so_far(game, self._day, self._active, paid)
        self._price = np.where(
            self._settled,
            closing_cost(game, self._day, self._active),
            game.cheaper_price(self._active),
        )

    def solve(self) -> tuple[float, HistoryTablePolicy, Ints, Floats]:
        """Return the value, the policy, and the instances and weights of the dual."""
        n = len(self._days)
        own = sparse.eye_array(n, format="csr")
        parent = sparse.csr_array((np.ones(n - 1), (np.arange(1, n), self._parents[1:])), (n, n))
        root = np.append(1.0, np.zeros(n - 1))
        scale = self._optimum.max()  # costs in units of the greatest optimum
        price, rent = self._price / scale, self._active / scale
        today = sparse.diags_array(rent - price) + sparse.diags_array(price) @ parent
        ratio = sparse.diags_array(scale / self._optimum)
        upper = np.concatenate([~self._settled, np.full(n + 1, np.inf)])
        result = highs.solve(
            np.append(np.zeros(2 * n), 1),
            "highs-ipm",
            A_ub=sparse.block_array([[None, ratio, -np.ones((n, 1))], [own - parent, None, None]]),
            b_ub=np.append(np.zeros(n), root),
            A_eq=sparse.hstack([-today, own - parent, sparse.csr_array((n, 1))]),
            b_eq=price * root,
            bounds=np.column_stack([np.zeros(2 * n + 1), upper]),
        )
        renting = result.x[:n].clip(0, 1)
        before = parent @ renting + root
        buy = (1 - np.divide(renting, before, out=np.zeros(n), where=before > 1e-12)).clip(0, 1)
        listed = np.where(self._settled, self._closes, buy)
        policy = HistoryTablePolicy("minimax", self._game, self._day, self._days, listed)
        stays = self._settled[:, None] & (self._days == self._day[:, None])
        instances = np.where(stays, self._game.max_days, self._days)
        policy.worst_overall_instance = instances[self._ratios(buy).argmax()]
        return float(result.fun), policy, instances, -result.ineqlin.marginals[:n]

    def _ratios(self, buy: Floats) -> Floats:
        """Each history's ratio, free of the solver's tolerances."""
        # The root's parent is -1: the extra last entry.
        renting, cost = np.ones(len(buy) + 1), np.zeros(len(buy) + 1)
        for level in np.split(np.arange(len(buy)), np.flatnonzero(np.diff(self._day)) + 1):
            parents, chance = self._parents[level], buy[level]
            today = chance * self._price[level] + (1 - chance) * self._active[level]
            cost[level] = cost[parents] + renting[parents] * today
            renting[level] = renting[parents] * (1 - chance)
        ratios: Floats = cost[:-1] / self._optimum
        return ratios


def _summaries(days: Ints) -> tuple[Ints, Ints, Ints]:
    """(day, k, S) of histories, each given as its instance."""
    day = days[:, -1]
    active = (days == day[:, None]).sum(axis=1)
    return day, active, days.sum(axis=1) - active * day


def _grow(game: Game, departures: bool) -> tuple[Ints, Ints]:
    levels, parents, start = [np.ones((1, game.n_agents), np.int64)], [np.array([-1])], 0
    while len(days := levels[-1]):
        day, active, paid = _summaries(days)
        is_open = ~is_settled(game, day, active, paid)
        rows, leavers = branches(is_open * (active if departures else 1))
        levels.append(extend(days[rows], game.n_agents - active[rows] + leavers))
        parents.append(start + rows)
        start += len(days)
    return np.vstack(levels), np.concatenate(parents)
