"""The instance stream of a batch: the very same instances, with the slow parts compiled."""

import math

import numpy as np

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.compiled import compiled
from masr_gym.core.distributions import Independent, SharedChurn
from masr_gym.envs.instances import Days, InstanceStream

_MANY_DRAWS = 1000  # with fewer, handing the generator to compiled code costs more than it saves
_FEW_AGENTS = 20  # with more, NumPy sorts faster
_HIGH_CHURN = 1 / 3  # below it, NumPy draws a geometric day by rounding up an exponential one


class CompiledStream(InstanceStream):
    def _draw_days(self, n: int) -> Ints:
        source, game = self._config.scenario.active_days, self._config.game
        m = game.n_agents
        if type(source) is Independent:
            return _days_at(self.rng.random(n * m), source.guide, source.cdf).reshape(n, m)
        if type(source) is SharedChurn and n * m >= _MANY_DRAWS:
            return _capped_geometric(self.rng, source.draw_churn(self.rng, n), m, game.max_days)
        return super()._draw_days(n)

    def _sort(self, days: Ints) -> tuple[Days, Days, Numbers]:
        if days.shape[1] > _FEW_AGENTS:
            return super()._sort(days)
        return _sort_short_rows(np.ascontiguousarray(days))


@compiled
def _days_at(quantiles: Floats, guide: Numbers, cdf: Floats) -> Ints:
    """The draws of ``Independent``, in one pass."""
    days = np.empty(len(quantiles), np.int64)
    for index, quantile in enumerate(quantiles):
        days[index] = guide[np.uint64(quantile * len(guide))]
        if days[index] == 0:
            days[index] = np.searchsorted(cdf, quantile, side="right") + 1
    return days


@compiled
def _capped_geometric(rng: np.random.Generator, churn: Floats, m: int, max_days: int) -> Ints:
    """The draws of ``rng.geometric``, which would take the same logarithm for every agent."""
    drawn = np.empty((len(churn), m))
    for row in range(len(churn)):
        if churn[row] >= _HIGH_CHURN:
            for agent in range(m):
                drawn[row, agent] = rng.geometric(churn[row])
        else:
            rate = -math.log1p(-churn[row])
            for agent in range(m):
                drawn[row, agent] = rng.standard_exponential() / rate
    days = np.empty(drawn.size, np.int64)
    for index, day in enumerate(drawn.ravel()):  # apart, so that it runs on vector instructions
        days[index] = np.int32(np.ceil(min(day, max_days)))
    return days.reshape(drawn.shape)


@compiled
def _sort_short_rows(days: Ints) -> tuple[Days, Days, Numbers]:
    """An odd-even sort of all rows at once, since NumPy pays for each row that it sorts."""
    n, m = days.shape
    narrow, columns = np.empty((n, m), np.int32), np.empty((m, n), np.int32)
    for row in range(n):
        for agent in range(m):
            narrow[row, agent] = columns[agent, row] = days[row, agent]
    for sweep in range(m):
        for place in range(sweep % 2, m - 1, 2):
            left, right = columns[place], columns[place + 1]
            for row in range(n):
                left[row], right[row] = min(left[row], right[row]), max(left[row], right[row])
    departures = np.empty((n, m), np.int32)
    for row in range(n):
        for place in range(m):
            departures[row, place] = columns[place, row]
    return narrow, departures, columns.T
