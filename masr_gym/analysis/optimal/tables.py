"""Solvers' results as ordinary policies."""

import numpy as np

from masr_gym.analysis.optimal.settled import buys_to_close
from masr_gym.common.arrays import Bools, Floats, Ints, Numbers, row_keys
from masr_gym.core.game import Game
from masr_gym.core.observation import State
from masr_gym.core.policy import BasePolicy, SummaryPolicy
from masr_gym.core.probabilities import buy_or_rent


class ClosingPolicy(SummaryPolicy):
    """Rents until the optimum is settled, and then buys if that is the cheaper way to day H."""

    def buy_probability(
        self, day: Numbers, active: Numbers, paid: Numbers, fresh: Numbers
    ) -> Numbers:
        return buys_to_close(self.game, day, active, paid)


class StateTablePolicy(SummaryPolicy):
    """``buys[day - 1][k, S]`` says whether to buy; a table's last column serves any greater S."""

    def __init__(self, name: str, game: Game, buys: list[Bools]) -> None:
        super().__init__(name, game, seed=0)
        self._widths = np.array([table.shape[1] for table in buys])
        self._offsets = np.cumsum([0, *(table.size for table in buys)])
        self._buys = np.concatenate([table.ravel() for table in buys])

    def buy_probability(
        self, day: Numbers, active: Numbers, paid: Numbers, fresh: Numbers
    ) -> Numbers:
        index = np.clip(day, 1, len(self._widths)) - 1
        width = self._widths[index]
        listed = self._buys[self._offsets[index] + active * width + np.minimum(paid, width - 1)]
        return listed.astype(np.float64)


class HistoryTablePolicy(BasePolicy):
    """Buying probabilities for histories, each given as a day and a sorted instance that has it.

    On any other history it plays as ``ClosingPolicy``.
    """

    uses_predictions = False

    def __init__(self, name: str, game: Game, day: Ints, sorted_days: Ints, buy: Floats) -> None:
        super().__init__(name, game, seed=0)
        keys = _keys(day, np.where(sorted_days < day[:, None], sorted_days, 0))
        order = np.argsort(keys)
        self._keys, self._buy = keys[order], buy[order]

    def probabilities(self, state: State) -> Floats:
        keys = _keys(state.day, state.revealed)
        index = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        closing = buys_to_close(self.game, state.day, state.active, state.paid)
        buy = np.where(self._keys[index] == keys, self._buy[index], closing)
        return buy_or_rent(buy, self.game.cheaper_pass(state.active))


def _keys(day: Ints, revealed: Ints) -> Numbers:
    return row_keys(np.column_stack([day, revealed]))
