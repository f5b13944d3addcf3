"""The deterministic minimax policy for ``overall``: a dynamic program over (day, k, S)."""

import numpy as np

from masr_gym.analysis.optimal.grid import after_departures, axes, require_grid_fits
from masr_gym.analysis.optimal.settled import (
    buys_to_close,
    closing_cost,
    is_settled,
    last_open_day,
    optimum_so_far,
)
from masr_gym.analysis.optimal.tables import StateTablePolicy
from masr_gym.common.arrays import Bools, Ints, Numbers
from masr_gym.core.game import Game


def solve_deterministic(game: Game, quick: bool) -> tuple[float, StateTablePolicy]:
    last_day = last_open_day(game)
    require_grid_fits(game, last_day, last_day, quick)
    buys: list[Bools] = []
    replies = []  # the adversary's: how many leave after a day of renting
    values = np.zeros((game.n_agents + 1, 1))
    for day in range(last_day, 0, -1):
        active, paid = axes(game, day)
        spent = paid + active * (day - 1)
        optimum = np.maximum(optimum_so_far(game, day, active, paid), 1)
        renting, reply = np.zeros(spent.shape), np.zeros(spent.shape, dtype=np.int16)
        for leavers in range(game.n_agents + 1):
            later = after_departures(values, leavers, day, paid)
            reply[leavers:][later > renting[leavers:]] = leavers
            renting[leavers:] = np.maximum(renting[leavers:], later)
        # If all leave on an open day, nobody has paid more than the optimum.
        renting = np.maximum(renting, 1)
        buying = (spent + game.cheaper_price(active)) / optimum
        settled = is_settled(game, day, active, paid)
        closing = (spent + closing_cost(game, day, active)) / optimum
        values = np.where(settled, closing, np.minimum(buying, renting))
        buys.append(np.where(settled, buys_to_close(game, day, active, paid), buying <= renting))
        replies.append(reply)
    policy = StateTablePolicy("minimax-det", game, buys[::-1])
    policy.worst_overall_instance = _play_out(game, buys[::-1], replies[::-1])
    return float(values[game.n_agents, 0]), policy


def _play_out(game: Game, buys: list[Bools], replies: list[Numbers]) -> Ints:
    days: list[int] = []
    for day, (buy, reply) in enumerate(zip(buys, replies, strict=True), start=1):
        active, paid = game.n_agents - len(days), sum(days)
        if is_settled(game, day, active, paid):
            break
        if buy[active, paid] or reply[active, paid] == active:
            return np.array(days + [day] * active)
        days += [day] * reply[active, paid]
    return np.array(days + [game.max_days] * active)
