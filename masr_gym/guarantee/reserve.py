"""The reserve of a game: its size, its table, and the minimax that follows from it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import real_number, require_size
from masr_gym.core.game import Game, check_game
from masr_gym.core.objectives import objective_named
from masr_gym.guarantee.table import COST, OPTIMUM, Table, fill_days, write_morning

MOST_BYTES = 2_000_000_000

_FIRST_WIDTH = 2
_BYTES_PER_LINE, _BYTES_PER_OFFSET = 16, 16  # an offset has a count beside it, while it is built
_STATES_PER_CALL = 2_000_000  # Ctrl-C is heard between two calls
_ROUNDING = 1e-11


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
    cap = real_number("max_ratio", max_ratio)
    if cap < minimax - _ROUNDING:
        least = math.ceil((minimax - _ROUNDING / 2) * 1e6) / 1e6
        raise ValueError(
            f"the cap {cap:.12g} is below the minimax, {least:.6f} (rounded up), which is the "
            "least cap that can be guaranteed"
        )
    return max(cap, minimax)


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
    m, days = game.n_agents, _open_days(game, by_agent)
    _require_room(game, (days + 1) * (m + 1), 0)
    n_states = sum(int(_states(game, by_agent, days, k).sum()) for k in range(1, m + 1))
    _require_room(game, (days + 1) * (m + 1), n_states * _FIRST_WIDTH)
    counts = np.zeros((days + 1, m + 1), dtype=np.int64)
    for k in range(1, m + 1):
        counts[1:, k] = _states(game, by_agent, days, k)
    active = np.arange(1, m + 1)
    prices = np.append(0.0, game.cheaper_share(active) if by_agent else game.cheaper_price(active))
    return _filled(game, by_agent, prices, counts, equal_days_minimax(game))


def _filled(game: Game, by_agent: bool, prices: Floats, counts: Ints, least_cap: float) -> Reserve:
    """No bound on the lines of a state is proven, so the table widens until they fit."""
    days, n_states, width = len(counts) - 1, int(counts.sum()), _FIRST_WIDTH
    offsets = np.cumsum(counts).reshape(counts.shape)
    offsets -= counts
    span = max(1, days * _STATES_PER_CALL // (n_states + 1))
    sizes = game.n_agents, game.individual_cost, game.group_cost, game.max_days
    while True:
        table = Table(*sizes, by_agent, prices, offsets, np.empty((n_states, width, 2)))
        ends = range(days, 0, -span)
        if all(fill_days(table, least_cap, max(1, end - span + 1), end) for end in ends):
            return Reserve(game, table)
        del table
        width *= 2
        _require_room(game, counts.size, n_states * width)


def _require_room(game: Game, n_offsets: int, n_lines: int) -> None:
    size = n_offsets * _BYTES_PER_OFFSET + n_lines * _BYTES_PER_LINE
    require_size(f"the memory in bytes for the reserve of {game}", size, MOST_BYTES)


def _open_days(game: Game, by_agent: bool) -> int:
    """The last morning on which the optimum can be unsettled."""
    if by_agent:
        return min(game.individual_cost, game.group_cost, game.max_days)
    return max(0, min(game.individual_cost - 1, game.max_days - 1, game.group_cost - game.n_agents))


def _states(game: Game, by_agent: bool, days: int, active: int) -> Ints:
    """How many unsettled states each day has with this k."""
    day, gone = np.arange(1, days + 1), game.n_agents - active
    most_paid = np.minimum(gone * (day - 1), game.group_cost - 1 - active * day)
    counts = day <= game.cheaper_share(active) if by_agent else np.maximum(most_paid - gone + 1, 0)
    return np.asarray(counts, dtype=np.int64)
