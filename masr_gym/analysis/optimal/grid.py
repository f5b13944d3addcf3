"""The (k, S) tables of the dynamic programs, one for each morning."""

import numpy as np

from masr_gym.analysis.limits import SizeLimit
from masr_gym.common.arrays import Ints
from masr_gym.common.checks import require_size
from masr_gym.core.game import Game

_CELLS_PER_CALL = 5_000  # NumPy's overhead, in the time of so many cells
_MOST_STATES = 5e8
_WORK_LIMIT = SizeLimit(quick=2e8, full=5e10)


def require_grid_fits(game: Game, widths: Ints, quick: bool) -> None:
    """Refuse a program whose tables have so many columns, by day."""
    rows = game.n_agents + 1
    states = rows * widths.sum(dtype=np.float64)
    require_size(f"the number of states (day, k, S) of {game}", states, _MOST_STATES)
    work = rows * (states / 2 + _CELLS_PER_CALL * len(widths))
    require_size(f"the work of the dynamic program for {game}", work, _WORK_LIMIT.choose(quick))


def axes(game: Game, width: int) -> tuple[Ints, Ints]:
    """k as a column and S as a row. Some pairs cannot occur; their entries are never read."""
    return np.arange(game.n_agents + 1)[:, None], np.arange(width)
