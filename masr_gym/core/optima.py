"""The three offline optima. The public functions take one instance, or a batch (n, M)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.checks import whole_number
from masr_gym.core.game import Game, check_instances


def group_optimum(game: Game, capped_total: Numbers, paid: Numbers = 0) -> Numbers:
    """The optimum once ``paid`` is sunk, from the sum of min(N_m, B) over the other agents."""
    return paid + np.minimum(game.group_cost, capped_total)


class Optima:
    """The optima of a batch of valid instances, each with its days sorted."""

    def __init__(self, game: Game, sorted_days: Ints) -> None:
        self.game = game
        self.days = sorted_days

    @cached_property
    def paid(self) -> Ints:
        """S in each state l = 0..M."""
        return _prefix_sums(self.days)

    @cached_property
    def overall(self) -> Ints:
        capped = np.minimum(self.days, self.game.individual_cost, dtype=np.int64).sum(axis=1)
        optimum: Ints = group_optimum(self.game, capped)
        return optimum

    @cached_property
    def by_state(self) -> Ints:
        """OPT_SD(l) for l = 0..M."""
        rest = self._capped_sums[:, -1:] - self._capped_sums
        optimum: Ints = group_optimum(self.game, rest, self.paid)
        return optimum

    @cached_property
    def critical_state(self) -> Ints:
        """l*: the first state whose next agent stays past T_SD, or M."""
        active = np.arange(self.game.n_agents, 0, -1)
        stays = np.ones((len(self.days), self.game.n_agents + 1), dtype=bool)
        stays[:, :-1] = self.days > self.game.cheaper_price(active) // active
        state: Ints = stays.argmax(axis=1)
        return state

    @cached_property
    def by_purchase_state(self) -> Ints:
        """OPT_SD(min(l, l*)): the benchmark of an episode whose first purchase is in state l."""
        at_critical = self.by_state[np.arange(len(self.days)), self.critical_state]
        return np.minimum(self.by_state, at_critical[:, None])  # OPT_SD never falls with l

    def individual(self, days: Ints) -> Floats:
        """OPT_m for ``days``: these instances, with their agents in any order."""
        # When l* = M nobody outstays T_SD with one agent left, so that cap changes nothing.
        active = np.maximum(self.game.n_agents - self.critical_state, 1)
        optimum: Floats = np.minimum(days, self.game.threshold(active)[:, None])
        return optimum

    @cached_property
    def _capped_sums(self) -> Ints:
        return _prefix_sums(np.minimum(self.days, self.game.individual_cost))


def _prefix_sums(values: Ints) -> Ints:
    n, m = values.shape
    sums = np.zeros((n, m + 1), dtype=np.int64, order="F")
    if n < 20 * m:
        np.cumsum(values, axis=1, out=sums[:, 1:])
    else:  # cumsum is slow over many short rows
        for column in range(m):
            np.add(sums[:, column], values[:, column], out=sums[:, column + 1])
    return sums


def _optima_of(game: Game, active_days: ArrayLike) -> tuple[Optima, Ints]:
    days = check_instances(game, active_days)
    return Optima(game, np.sort(np.atleast_2d(days), axis=1)), days


def _one_per_instance(values: Ints, days: Ints) -> int | Ints:
    return values if days.ndim == 2 else int(values[0])


def opt_overall(game: Game, active_days: ArrayLike) -> int | Ints:
    """The overall optimum, min(G, sum of min(N_m, B)).

    Args:
        game: The game.
        active_days: One instance, (M,), or a batch, (n, M).

    Returns:
        An integer, or an array with one for each instance.
    """
    optima, days = _optima_of(game, active_days)
    return _one_per_instance(optima.overall, days)


def critical_state(game: Game, active_days: ArrayLike) -> int | Ints:
    """l*: with the days sorted, the least l with N_(l+1) > T_SD(l), or M if there is none.

    Args:
        game: The game.
        active_days: One instance, (M,), or a batch, (n, M).

    Returns:
        An integer, or an array with one for each instance.
    """
    optima, days = _optima_of(game, active_days)
    return _one_per_instance(optima.critical_state, days)


def opt_state_dependent(
    game: Game, active_days: ArrayLike, inactive: int | None = None
) -> int | Ints:
    """The state-dependent optimum, OPT_SD(l).

    Args:
        game: The game.
        active_days: One instance, (M,), or a batch, (n, M).
        inactive: l, the number of agents that have left; l* by default.

    Returns:
        An integer, or an array with one for each instance.
    """
    optima, days = _optima_of(game, active_days)
    if inactive is None:
        return _one_per_instance(optima.by_purchase_state[:, -1], days)
    state = whole_number("inactive", inactive, low=0, high=game.n_agents)
    return _one_per_instance(optima.by_state[:, state], days)


def opt_individual(game: Game, active_days: ArrayLike) -> Floats:
    """Each agent's optimum, min(N_m, T_SD(l*)).

    Args:
        game: The game.
        active_days: One instance, (M,), or a batch, (n, M).

    Returns:
        An array in the shape and order of ``active_days``.
    """
    optima, days = _optima_of(game, active_days)
    return optima.individual(np.atleast_2d(days)).reshape(days.shape)
