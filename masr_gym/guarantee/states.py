"""How many states (day, k, S) have an unsettled optimum, and where a table stores them."""

import numpy as np

from masr_gym.common.arrays import Ints
from masr_gym.common.checks import require_size
from masr_gym.core.game import Game

MOST_BYTES = 2_000_000_000

_BYTES_PER_OFFSET = 16  # an offset has a count beside it, while it is built
_STATES_PER_CALL = 2_000_000


def count_states(game: Game, by_agent: bool, table_name: str, bytes_per_state: int) -> Ints:
    """The number of unsettled states by day and k. Refuse a table that would be too large."""
    m, days = game.n_agents, _open_days(game, by_agent)
    n_offsets = (days + 1) * (m + 1)
    require_room(game, table_name, n_offsets, 0)
    n_states = sum(int(_states(game, by_agent, days, k).sum()) for k in range(1, m + 1))
    require_room(game, table_name, n_offsets, n_states * bytes_per_state)
    counts = np.zeros((days + 1, m + 1), dtype=np.int64)
    for k in range(1, m + 1):
        counts[1:, k] = _states(game, by_agent, days, k)
    return counts


def offsets_of(counts: Ints) -> Ints:
    """By day and k, where the first of their states is stored."""
    offsets = np.cumsum(counts).reshape(counts.shape)
    offsets -= counts
    return offsets


def backward_spans(counts: Ints) -> list[tuple[int, int]]:
    """First and last days, from the end. Ctrl-C is heard only between two compiled calls."""
    days = len(counts) - 1
    span = max(1, days * _STATES_PER_CALL // (int(counts.sum()) + 1))
    return [(max(1, last - span + 1), last) for last in range(days, 0, -span)]


def require_room(game: Game, table_name: str, n_offsets: int, state_bytes: int) -> None:
    size = n_offsets * _BYTES_PER_OFFSET + state_bytes
    require_size(f"the memory in bytes for the {table_name} of {game}", size, MOST_BYTES)


def _open_days(game: Game, by_agent: bool) -> int:
    """The last morning on which the optimum can be unsettled."""
    if by_agent:
        return min(game.individual_cost, game.group_cost, game.max_days)
    return max(0, min(game.individual_cost - 1, game.max_days - 1, game.group_cost - game.n_agents))


def _states(game: Game, by_agent: bool, days: int, active: int) -> Ints:
    """How many unsettled states each day has with this k."""
    day, gone = np.arange(1, days + 1), game.n_agents - active
    if by_agent:
        return np.asarray(day <= game.cheaper_share(active), dtype=np.int64)
    most_paid = np.minimum(gone * (day - 1), game.group_cost - 1 - active * day)
    return np.asarray(np.maximum(most_paid - gone + 1, 0), dtype=np.int64)
