"""The reserve of a game: its size, its table, and the minimax that follows from it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from masr_gym.common import checks
from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.game import Game, check_game
from masr_gym.core.objectives import objective_named
from masr_gym.guarantee.states import backward_spans, count_states, offsets_of, require_room
from masr_gym.guarantee.table import COST, OPTIMUM, Table, fill_days, write_morning

_FIRST_WIDTH = 2
_BYTES_PER_LINE = 16


@dataclass(frozen=True, eq=False)
class Reserve:
    """What a cap on the worst case needs to know of a game, whatever the cap."""

    game: Game
    table: Table

    def __reduce__(self) -> tuple[Any, ...]:
        return _build, (self.game, self.table.by_agent)

    @property
    def minimax(self) -> float:
        """The least cap c with R[1, M, 0](1) <= 0."""
        lines = self.morning(1, self.game.n_agents, 0)
        return float((lines[:, COST] / lines[:, OPTIMUM]).max())

    def morning(self, day: int, active: int, paid: int) -> Floats:
        """The lines of R in a state up to the first settled one."""
        lines = np.empty((self.table.lines.shape[1], 2))
        return lines[: write_morning(self.table, day, active, paid, lines, 0)]

    def check_cap(self, max_ratio: object) -> float:
        """Return the cap to use, or refuse one below the minimax."""
        return require_cap(max_ratio, self.minimax)


def require_cap(max_ratio: object, minimax: float) -> float:
    return checks.require_cap("max_ratio", max_ratio, minimax, "the minimax")


def reserve_for(game: Game, objective: str = "overall") -> Reserve:
    """The reserve, or TooLargeError.

    ``state_dependent`` gets that of ``overall``, since its optimum is never the lower one.
    """
    return _build(check_game(game), objective_named(objective).by_agent)


def equal_days_minimax(game: Game) -> float:
    """The minimax on equal days alone, where the objectives agree: a lower bound on each one's."""
    # That is one agent's problem, with its share as the price.
    prices = np.array([0.0, game.cheaper_share(game.n_agents)])
    counts = np.zeros((min(int(prices[1]), game.max_days) + 1, 2), dtype=np.int64)
    counts[1:, 1] = 1
    return _filled(replace(game, n_agents=1), True, prices, counts, 1.0).minimax


@lru_cache(maxsize=3)
def _build(game: Game, by_agent: bool) -> Reserve:
    counts = count_states(game, by_agent, "reserve", _FIRST_WIDTH * _BYTES_PER_LINE)
    active = np.arange(1, game.n_agents + 1)
    prices = np.append(0.0, game.cheaper_share(active) if by_agent else game.cheaper_price(active))
    return _filled(game, by_agent, prices, counts, equal_days_minimax(game))


def _filled(game: Game, by_agent: bool, prices: Floats, counts: Ints, least_cap: float) -> Reserve:
    """No bound on the lines of a state is proven, so the table widens until they fit."""
    n_states, offsets, width = int(counts.sum()), offsets_of(counts), _FIRST_WIDTH
    sizes = game.n_agents, game.individual_cost, game.group_cost, game.max_days
    while True:
        table = Table(*sizes, by_agent, prices, offsets, np.empty((n_states, width, 2)))
        if all(fill_days(table, least_cap, first, last) for first, last in backward_spans(counts)):
            return Reserve(game, table)
        del table
        width *= 2
        require_room(game, "reserve", counts.size, n_states * width * _BYTES_PER_LINE)
