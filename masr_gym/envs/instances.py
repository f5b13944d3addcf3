"""The hidden side of episodes, and the seeded streams that draw it."""

import copy
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.distributions import Distribution, draw_instances
from masr_gym.core.optima import Optima
from masr_gym.core.predictions import BuiltInPredictor, draw_predictions
from masr_gym.envs.config import Config, Given

Days: TypeAlias = NDArray[np.int32]

# Agents drawn at a time, for one environment and for a whole batch. Seeded runs depend on both.
SINGLE_BLOCK = 256
BATCH_BLOCK = 8192

# Far from the keys 0, 1, ... that ``Generator.spawn`` hands out.
_PREDICTION_STREAM, _COIN_STREAM = 2**31, 2**31 + 1


class Instances(NamedTuple):
    """A row for each episode. What an environment has no use for has no columns."""

    days: Days  # in the agents' order
    departures: Days  # the same, ascending
    reward_per_cost: Floats  # by state l, or one for all states
    agent_optima: Floats  # where agents act for themselves, and are held to their own optima
    predictions: Days
    by_prediction: Days  # the agents, in ascending order of their predictions
    coins: Floats  # the guard buys once its chance of still renting has fallen to this


# Some consecutive rows: the instances, the first row, and how many. Slicing would cost more.
Rows: TypeAlias = tuple[Instances, int, int]


class InstanceStream:
    """Draws instances in blocks, which spreads NumPy's overhead.

    Only the days come from ``rng``. Predictions and the guard's coins have a generator each, so
    that they leave a seed's days alone, and no agent can share the coins' numbers.

    A user's own source or predictor may change between episodes, so it is never asked in advance.
    """

    def __init__(self, config: Config, rng: np.random.Generator, block: int) -> None:
        self.rng = rng
        self._config = config
        predictor, source = config.scenario.predictions, config.scenario.active_days
        self._block_size = block // config.game.n_agents if isinstance(source, Distribution) else 0
        self._predicts_late = not (predictor is None or isinstance(predictor, BuiltInPredictor))
        self._prediction_rng = None if predictor is None else _branch(rng, _PREDICTION_STREAM)
        self._coin_rng = None if config.reserve is None else _branch(rng, _COIN_STREAM)
        self._block: Instances
        self._next_row = self._rows_in_block = 0

    def take(self, n: int) -> list[Rows]:
        """The next n instances: what is left of the block, and then a new block's."""
        first, left = self._next_row, self._rows_in_block - self._next_row
        if n <= left:
            taken = [(self._block, first, n)]
            self._next_row = first + n
        else:
            taken = [(self._block, first, left)] if left else []
            self._draw_block(max(n - left, self._block_size))
            taken.append((self._block, 0, n - left))
            self._next_row = n - left
        if self._predicts_late:
            days = np.concatenate([block.days[row : row + count] for block, row, count in taken])
            return [self.complete(Given(days.astype(np.int64), None))]
        return taken

    def complete(self, given: Given) -> Rows:
        """Given instances, with their coins and any missing predictions drawn."""
        days, predictions = given
        predictions = self._predict(days) if predictions is None else predictions
        return self._prepare(days, predictions, self._coins(len(days))), 0, len(days)

    def blank(self, n: int) -> Instances:
        """n rows of zeros, with the columns that this stream's instances have."""
        days = np.ones((1, self._config.game.n_agents), dtype=np.int64)
        predictions = days if self._config.layout.predictions else None
        coins = np.zeros((1, 0 if self._coin_rng is None else 1))
        example = self._prepare(days, predictions, coins)
        return Instances._make(np.zeros((n, part.shape[1]), part.dtype) for part in example)

    def _draw_block(self, n: int) -> None:
        days = self._draw_days(n)
        predictions = None if self._predicts_late else self._predict(days)
        self._block = self._prepare(days, predictions, self._coins(n))
        self._rows_in_block = n

    def _draw_days(self, n: int) -> Ints:
        return draw_instances(self._config.scenario.active_days, self.rng, self._config.game, n)

    def _predict(self, days: Ints) -> Ints | None:
        predictor = self._config.scenario.predictions
        if predictor is None or self._prediction_rng is None:
            return None
        return draw_predictions(predictor, self._prediction_rng, self._config.game, days)

    def _coins(self, n: int) -> Floats:
        return np.empty((n, 0)) if self._coin_rng is None else self._coin_rng.random((n, 1))

    def _prepare(self, days: Ints, predictions: Ints | None, coins: Floats) -> Instances:
        """Work out, for many episodes at once, what each needs before its first step."""
        config, n = self._config, len(days)
        narrow_days, departures, by_column = self._sort(days)
        optima = Optima(config.game, by_column)
        reward_per_cost, agent_optima = np.zeros((n, 1)), np.empty((n, 0))
        if config.per_agent and config.objective.by_agent:
            agent_optima = np.ascontiguousarray(optima.individual(days))
        elif config.dense:
            reward_per_cost = np.ascontiguousarray(config.objective.reward_per_cost(optima))
        predicted = by_prediction = np.empty((n, 0), np.int32)
        if predictions is not None:
            predicted = _narrow(predictions)
            by_prediction = _narrow(predictions.argsort(axis=1, kind="stable"))
        return Instances(
            narrow_days, departures, reward_per_cost, agent_optima, predicted, by_prediction, coins
        )

    def _sort(self, days: Ints) -> tuple[Days, Days, Ints]:
        """Return the days, the departures, and the departures again, stored column by column.

        On the last, NumPy's inner loops run over the instances instead of a few agents.
        """
        narrow_days = _narrow(days)
        departures = np.sort(narrow_days, axis=1)
        return narrow_days, departures, departures.astype(np.int64, order="F")


def _narrow(values: Ints) -> Days:
    return values.astype(np.int32, order="C")


def _branch(rng: np.random.Generator, key: int) -> np.random.Generator:
    """An unrelated generator that follows from the state of ``rng``, and does not advance it."""
    entropy = copy.deepcopy(rng.bit_generator).random_raw(4)
    return np.random.default_rng(np.random.SeedSequence(entropy.tolist(), spawn_key=(key,)))
