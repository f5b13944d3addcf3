"""The exact overall mean, by a dynamic program over (day, k, S).

A unit of cost adds the expectation of 1 / OPT to the ratio, so the program carries that weight
beside the value. From day B the optimum is known: later days count plain costs, scaled on day B.
"""

import numpy as np

from masr_gym.analysis.optimal.departures import DepartureLaw
from masr_gym.analysis.optimal.grid import after_departures, axes, require_grid_fits
from masr_gym.analysis.optimal.settled import optimum_so_far
from masr_gym.common.arrays import Bools
from masr_gym.core.distributions import Distribution
from masr_gym.core.policy import SummaryPolicy

_WEIGHT, _QUIET, _FRESH = range(3)  # the layers of a table; the last two are values


def recurse_mean(
    source: Distribution, policy: SummaryPolicy | None, quick: bool
) -> tuple[float, list[Bools]]:
    """The mean of ``policy``; or, for None, the best mean and each day's table of purchases."""
    game, law = source.game, DepartureLaw(source)
    horizon = game.max_days
    known_day = min(game.individual_cost, horizon)
    wide_days = horizon if law.uses_paid or policy is not None else known_day
    require_grid_fits(game, wide_days, horizon, quick)

    buys: list[Bools] = []
    table = np.zeros((3, game.n_agents + 1, 1))
    for day in range(horizon, 0, -1):
        active, paid = axes(game, day if day <= wide_days else 1)
        weight, later = expected = np.zeros((2, len(active), len(paid)))
        for leavers, chance in enumerate(law.chances(day, paid)):
            layers = table[[_WEIGHT, _FRESH if leavers else _QUIET]]
            expected[:, leavers:] += chance * after_departures(layers, leavers, day, paid)
        if day >= known_day:
            weight[:] = 1
        renting = active * weight + later
        if policy is None:
            buying = game.cheaper_price(active) * weight
            buys.append(buying < renting)
            values = np.minimum(buying, renting)
        else:
            deciding = np.maximum(active, 1)
            buying = game.pass_price(policy.pass_action(deciding), deciding) * weight
            buy = policy.buy_probability(day, deciding, paid, np.array([[[False]], [[True]]]))
            values = buy * buying + (1 - buy) * renting
        table = np.empty((3, *weight.shape))
        table[_WEIGHT], table[_QUIET:] = weight, values
        table[_QUIET:, 0] = 0  # nobody is left to pay
        if day <= known_day:
            optimum = np.maximum(optimum_so_far(game, day, active, paid), 1)
            if day == known_day:
                table /= optimum
            table[_WEIGHT, 0] = 1 / optimum[0]
    return float(table[_FRESH, game.n_agents, 0]), buys[::-1]
