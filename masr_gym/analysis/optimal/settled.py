"""States in which the overall optimum is known, so that no later departure can change it.

From there the worst case is that all stay to day H, and the better of buying now and never
buying is optimal. The minimax solvers stop at these states, whatever the horizon.
"""

import numpy as np

from masr_gym.common.arrays import Numbers
from masr_gym.core.game import Game
from masr_gym.core.optima import group_optimum


def optimum_so_far(game: Game, day: Numbers, active: Numbers, paid: Numbers) -> Numbers:
    """The overall optimum if all who remain leave tonight, for a day up to B."""
    return group_optimum(game, paid + active * day)


def known_day(game: Game) -> int:
    """From this morning on, the optimum is settled whoever has left."""
    return min(game.individual_cost, game.max_days)


def is_settled(game: Game, day: Numbers, active: Numbers, paid: Numbers) -> Numbers:
    reaches_group_cost = optimum_so_far(game, day, active, paid) == game.group_cost
    return reaches_group_cost | (day >= known_day(game))


def closing_cost(game: Game, day: Numbers, active: Numbers) -> Numbers:
    """The most that the best play still pays."""
    return np.minimum(game.cheaper_price(active), active * (game.max_days - day + 1))


def buys_to_close(game: Game, day: Numbers, active: Numbers, paid: Numbers) -> Numbers:
    worth_buying = closing_cost(game, day, active) == game.cheaper_price(active)
    return is_settled(game, day, active, paid) & worth_buying
