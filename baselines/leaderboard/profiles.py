"""What the page draws for each policy: its ratios' distribution, and where it buys."""

import math

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import state_on
from masr_gym.core.policy import Policy
from masr_gym.core.query import ask

_BINS, _MOST_DAYS, _MOST_STATES = 40, 60, 12


def histogram(ratios: Floats, weights: Floats | None) -> tuple[list[float], list[float]]:
    """The bins' edges, and each bin's share of the instances."""
    low = min(1.0, ratios.min())
    counts, edges = np.histogram(ratios, _BINS, (low, max(2.0, ratios.max())), weights=weights)
    return edges.round(6).tolist(), (counts / counts.sum()).round(6).tolist()


def region_axes(game: Game) -> tuple[Ints, Ints]:
    """The days and the states l at which the buying region is read."""
    last_day = min(game.max_days, 3 * int(game.threshold_day(1)) // 2 + 1)
    days = np.arange(1, last_day + 1, math.ceil(last_day / _MOST_DAYS))
    states = np.arange(0, game.n_agents, math.ceil(game.n_agents / _MOST_STATES))
    return days, states


def buying_region(policy: Policy, game: Game) -> list[list[float | None]]:
    """The chance of buying today, by l and day, with the departures spread evenly over the past."""
    days, states = region_axes(game)
    day, inactive = (grid.ravel() for grid in np.meshgrid(days, states))
    agent = np.arange(1, game.n_agents + 1)
    today, gone = day[:, None], inactive[:, None]
    leaving_days = np.maximum(agent * today // (gone + 1), 1)
    state = state_on(day, np.where(agent <= gone, leaving_days, today))
    buy = 1 - ask(policy, game, state)[:, Action.RENT]
    is_possible = (day > 1) | (inactive == 0)
    cells = np.where(is_possible, buy.round(4).astype(object), np.array(None))
    region: list[list[float | None]] = cells.reshape(len(states), len(days)).tolist()
    return region
