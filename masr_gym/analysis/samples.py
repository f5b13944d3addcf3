"""The instances on which a mean is measured, and its interval."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.checks import require_size, whole_number
from masr_gym.core.distributions import Listed
from masr_gym.core.scenarios import Scenario

_MOST_AGENTS = 20_000_000
_MOST_WORK = 2e10


class Estimate(NamedTuple):
    """A mean and its 95% interval, which a single value does not have."""

    mean: float
    low: float | None
    high: float | None


def estimate(values: Floats) -> Estimate:
    """Student's interval for the mean of independent values."""
    mean, n = float(values.mean()), len(values)
    if n < 2:
        return Estimate(mean, None, None)
    half_width = float(stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n))
    return Estimate(mean, mean - half_width, mean + half_width)


@dataclass(frozen=True)
class Sample:
    """Drawn instances; or, where the scenario is a list, all of them with their weights."""

    instances: Ints
    weights: Floats | None

    @classmethod
    def of(cls, scenario: Scenario, episodes: int, seed: int | np.random.Generator) -> Self:
        source, m = scenario.active_days, scenario.game.n_agents
        if isinstance(source, Listed):
            sample = cls(source.rows[source.weights > 0], source.weights[source.weights > 0])
        else:
            size = whole_number("episodes", episodes) * m
            require_size("episodes x n_agents", size, _MOST_AGENTS, "Ask for fewer episodes.")
            sample = cls(scenario.sample(episodes, seed), None)
        work = sample.instances.max(axis=1).sum() * (m + 10.0)
        what = "the work of scoring a policy (days to play, times n_agents + 10)"
        require_size(what, work, _MOST_WORK, "Ask for fewer episodes, or a smaller game.")
        return sample

    def average(self, values: Floats) -> Estimate:
        if self.weights is None:
            return estimate(values)
        mean = float(self.weights @ values)
        return Estimate(mean, mean, mean)
