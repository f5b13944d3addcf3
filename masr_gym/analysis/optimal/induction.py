"""The best mean on a weighted list of instances, by backward induction on their histories."""

import numpy as np

from masr_gym.analysis.histories import shared_until
from masr_gym.analysis.optimal.tables import HistoryTablePolicy
from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.game import Game
from masr_gym.core.objectives import Objective
from masr_gym.core.observation import state_on
from masr_gym.core.optima import Optima
from masr_gym.guarantee.shield_table import allowed_choices


def solve_list(
    game: Game, objective: Objective, days: Ints, weights: Floats, episode_cap: float | None = None
) -> tuple[float, HistoryTablePolicy]:
    """``days`` holds sorted instances in lexicographic order. With a cap, the shield applies."""
    payoff = objective.mean_payoff(Optima(game, days))
    shared, last_days = shared_until(days), days[:, -1]
    ratios = payoff.never_buying.copy()
    buying_day = np.full(len(days), np.inf)
    for day in range(last_days.max(), 0, -1):
        rows = np.flatnonzero(last_days >= day)
        history = np.cumsum(day > shared[rows]) - 1
        buying = payoff.buying(game, rows, day, (days[rows] < day).sum(axis=1))
        extra_by_history = np.bincount(history, weights[rows] * (buying - ratios[rows]))
        buys = extra_by_history[history] < 0
        if episode_cap is not None:
            state = state_on(np.full(len(rows), day), days[rows])
            may_rent, may_buy = allowed_choices(game, episode_cap, state.day, state.revealed)
            buys = ~may_rent | (buys & may_buy)
        ratios[rows[buys]] = buying[buys]
        buying_day[rows[buys]] = day

    # The policy lists the histories that it reaches, each by the first instance that has it.
    all_days = np.arange(1, last_days.max() + 1)[:, None]
    is_listed = (all_days > shared) & (all_days <= np.minimum(last_days, buying_day))
    offsets, rows = is_listed.nonzero()
    buy = (offsets + 1 == buying_day[rows]).astype(np.float64)
    policy = HistoryTablePolicy("best-mean", game, offsets + 1, days[rows], buy)
    return float(weights @ ratios), policy
