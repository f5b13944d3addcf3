"""A network's inputs, all derived from the observation. Saved weights depend on their order."""

import numpy as np

from masr_gym.core.arrays import Observations
from masr_gym.core.game import Game
from masr_gym.core.observation import State, sum_over_past_days

N_FEATURES = 10
LARGEST_FEATURE = 8.0  # far past every threshold, larger values would only saturate the network


def features(state: State, game: Game) -> Observations:
    """(n, N_FEATURES) for a batch of states, whatever the number of agents."""
    day, paid, last_departure = state.day, state.paid, state.last_departure
    active = np.maximum(state.active, 1)
    longest_wait = game.threshold(1)
    threshold = game.threshold(active)
    pace_by_state = 1 / game.threshold(np.arange(game.n_agents, 0, -1))
    columns = (
        day / game.max_days,
        day / longest_wait,
        state.inactive / game.n_agents,
        paid / game.group_cost,
        (paid + active * (day - 1)) / game.group_cost,  # rent paid so far
        threshold / longest_wait,
        day / threshold,
        sum_over_past_days(state, pace_by_state),  # each past day as a share of its threshold
        last_departure / longest_wait,
        last_departure == day - 1,
    )
    values = np.empty((len(day), N_FEATURES), dtype=np.float32)
    for index, column in enumerate(columns):
        values[:, index] = column
    return np.minimum(values, LARGEST_FEATURE, out=values)
