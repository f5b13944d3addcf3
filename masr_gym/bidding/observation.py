"""What one agent sees: ``[t / H, l / M, the revealed days / H, deciding / M, prediction / H]``."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Floats, Ints, Observations
from masr_gym.core.game import Game

DAY, INACTIVE, DECIDING, PREDICTION = 0, 1, -2, -1


def observation_width(game: Game) -> int:
    return game.n_agents + 4


def observation_space(game: Game) -> spaces.Box:
    return spaces.Box(0, 1, (observation_width(game),), np.float32)


def check_observations(game: Game, observations: ArrayLike) -> Observations:
    """One agent's observation, or a batch of them. The shape is kept."""
    array = np.asarray(observations, dtype=np.float32)
    if array.ndim not in (1, 2) or array.shape[-1] != observation_width(game):
        raise ValueError(
            f"an observation of the bidding game {game} has {observation_width(game)} values, "
            f"but these have shape {array.shape}"
        )
    return array


def observed_day(game: Game, observations: Observations, column: int) -> Ints:
    """The ``DAY`` or the ``PREDICTION`` as a whole number."""
    days: Ints = np.rint(observations[..., column] * game.max_days).astype(np.int64)
    return days


def could_show(game: Game, observations: Floats) -> bool:
    """Whether their days and their counts of agents are whole numbers in this game."""
    units = np.full(observation_width(game), game.max_days)
    units[[INACTIVE, DECIDING]] = game.n_agents
    values = observations * units
    return bool(np.allclose(values, np.rint(values), rtol=1e-6, atol=0))


def first_observations(game: Game, predictions: Floats) -> Observations:
    """What agents with these predictions see on day 1."""
    observations = np.zeros((len(predictions), observation_width(game)), np.float32)
    observations[:, DAY] = 1 / game.max_days
    observations[:, DECIDING] = 1
    observations[:, PREDICTION] = predictions / game.max_days
    return observations
