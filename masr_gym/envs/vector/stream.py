"""The instance stream of a batch: the very same instances, with the slow parts compiled."""

import math
from functools import cached_property

import numpy as np

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.compiled import compiled
from masr_gym.core.distributions import Independent, SharedChurn
from masr_gym.core.optima import Optima
from masr_gym.core.predictions import BuiltInPredictor
from masr_gym.envs.config import Config
from masr_gym.envs.instances import Days, InstanceStream
from masr_gym.envs.vector.noise import MANY_DRAWS, QuickNormals, lognormal_days

_FEW_AGENTS = 20  # with more, NumPy sorts faster
_AGENT_BITS = _FEW_AGENTS.bit_length()


class _QuickOptima(Optima):
    @cached_property
    def overall(self) -> Ints:
        by_agent = np.ascontiguousarray(self.days.T)
        return _overall_optima(by_agent, self.game.individual_cost, self.game.group_cost)


class CompiledStream(InstanceStream):
    _optima = _QuickOptima

    def __init__(self, config: Config, rng: np.random.Generator, block: int) -> None:
        super().__init__(config, rng, block)
        if self._prediction_rng is not None and not self._predicts_late:
            self._prediction_rng = QuickNormals(self._prediction_rng.bit_generator)

    def _draw_days(self, n: int) -> Ints:
        source, game = self._config.scenario.active_days, self._config.game
        if type(source) is Independent:
            quantiles = self.rng.random(n * game.n_agents)
            return _days_at(quantiles, source.guide, source.cdf).reshape(n, game.n_agents)
        if type(source) is not SharedChurn or n * game.n_agents < MANY_DRAWS:
            return super()._draw_days(n)
        churn = np.maximum(self.rng.beta(source.a, source.b, size=n), 1e-16)
        return _capped_geometric(self.rng, churn, game.n_agents, game.max_days)

    def _predict(self, days: Ints) -> Ints | None:
        predictor, rng = self._config.scenario.predictions, self._prediction_rng
        spec = predictor.spec if isinstance(predictor, BuiltInPredictor) else {}
        if rng is None or spec.get("kind") != "lognormal" or days.size < MANY_DRAWS:
            return super()._predict(days)
        normals, max_days = rng.standard_normal(days.shape).ravel(), self._config.game.max_days
        return lognormal_days(normals, days.ravel(), spec["sigma"], max_days).reshape(days.shape)

    def _sort(self, days: Ints) -> tuple[Days, Days, Ints]:
        if days.shape[1] > _FEW_AGENTS:
            return super()._sort(days)
        return _sort_short_rows(np.ascontiguousarray(days))

    def _order(self, predictions: Ints) -> Days:
        if predictions.shape[1] > _FEW_AGENTS:
            return super()._order(predictions)
        return _order_short_rows(np.ascontiguousarray(predictions))


@compiled
def _days_at(quantiles: Floats, guide: Numbers, cdf: Floats) -> Ints:
    """The draws of ``Independent``, in one pass."""
    days = np.empty(len(quantiles), np.int64)
    for index, quantile in enumerate(quantiles):
        days[index] = guide[np.uint64(quantile * len(guide))]
        if not days[index]:
            days[index] = np.searchsorted(cdf, quantile, side="right") + 1
    return days


@compiled
def _capped_geometric(rng: np.random.Generator, churn: Floats, m: int, max_days: int) -> Ints:
    """The draws of ``rng.geometric``, which would take the same logarithm for every agent."""
    days = np.empty((len(churn), m), np.int64)
    for row in range(len(churn)):
        if churn[row] >= 1 / 3:  # where NumPy changes its method
            for agent in range(m):
                days[row, agent] = min(rng.geometric(churn[row]), max_days)
        else:
            rate = -math.log1p(-churn[row])
            for agent in range(m):
                days[row, agent] = min(np.ceil(rng.standard_exponential() / rate), max_days)
    return days


@compiled
def _overall_optima(by_agent: Ints, individual_cost: int, group_cost: int) -> Ints:
    optima = np.zeros(by_agent.shape[1], np.int64)
    for agent in range(len(by_agent)):
        for row in range(len(optima)):
            optima[row] = min(optima[row] + min(by_agent[agent, row], individual_cost), group_cost)
    return optima


@compiled
def _sort_short_rows(days: Ints) -> tuple[Days, Days, Ints]:
    n, m = days.shape
    narrow, columns = np.empty((n, m), np.int32), np.empty((m, n), np.int64)
    for row in range(n):
        for agent in range(m):
            narrow[row, agent] = columns[agent, row] = days[row, agent]
    _sort_columns(columns)
    departures = np.empty((n, m), np.int32)
    for row in range(n):
        for place in range(m):
            departures[row, place] = columns[place, row]
    return narrow, departures, columns.T


@compiled
def _order_short_rows(predictions: Ints) -> Days:
    """Sort the predictions with each agent's number in their last bits, and keep the numbers."""
    n, m = predictions.shape
    keys = np.empty((m, n), np.int32)
    for row in range(n):
        for agent in range(m):
            keys[agent, row] = (predictions[row, agent] << _AGENT_BITS) + agent
    _sort_columns(keys)
    order = np.empty((n, m), np.int32)
    for row in range(n):
        for place in range(m):
            order[row, place] = keys[place, row] & (2**_AGENT_BITS - 1)
    return order


@compiled
def _sort_columns(values: Numbers) -> None:
    """Swap neighbours, in all columns at once."""
    m, n = values.shape
    for sweep in range(m):
        for place in range(sweep % 2, m - 1, 2):
            lower, upper = values[place], values[place + 1]
            for at in range(n):
                lower[at], upper[at] = min(lower[at], upper[at]), max(lower[at], upper[at])
