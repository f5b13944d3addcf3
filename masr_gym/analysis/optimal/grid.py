"""The (k, S) tables of the dynamic programs, one for each morning."""

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.core.game import Game

_CELLS_PER_CALL = 5_000  # NumPy's overhead, in the time of so many cells
_MOST_STATES = 5e8
_WORK_LIMITS = (1e10, 2e8)  # in full, and when a quick answer is asked for


def require_grid_fits(game: Game, wide_days: int, all_days: int, quick: bool) -> None:
    """Refuse a program whose tables have a column for each S on ``wide_days`` days."""
    rows = game.n_agents + 1
    states = rows * (game.n_agents * wide_days**2 / 2 + all_days)
    require_size(f"the number of states (day, k, S) of {game}", states, _MOST_STATES)
    work = rows * (states / 2 + _CELLS_PER_CALL * all_days)
    require_size(f"the work of the dynamic program for {game}", work, _WORK_LIMITS[quick])


def axes(game: Game, day: int) -> tuple[Ints, Ints]:
    """k as a column and S as a row. Some pairs cannot occur; their entries are never read."""
    return np.arange(game.n_agents + 1)[:, None], np.arange(game.n_agents * (day - 1) + 1)


def after_departures(tomorrow: Floats, leavers: int, day: int, paid: Ints) -> Floats:
    """Tomorrow's entries if ``leavers`` leave tonight, for today's rows from k = ``leavers``."""
    rows = tomorrow.shape[-2] - leavers
    return tomorrow[..., :rows, :].take(paid + leavers * day, axis=-1, mode="clip")
