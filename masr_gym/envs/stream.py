"""A seeded supply of episode records."""

import numpy as np

from masr_gym.core.arrays import Floats
from masr_gym.core.distributions import Distribution, draw_instances
from masr_gym.envs.config import Config
from masr_gym.envs.records import RecordLayout

# Agents drawn at a time, for one environment and for a whole batch.
SINGLE_BLOCK = 256
BATCH_BLOCK = 8192


class RecordStream:
    """Draws instances and their optima in blocks, which spreads NumPy's overhead.

    A user's own source may change between episodes, so it is never asked in advance.
    """

    def __init__(
        self, config: Config, layout: RecordLayout, rng: np.random.Generator, block: int
    ) -> None:
        self.rng = rng
        self._config = config
        self._layout = layout
        self._block = block // config.game.n_agents * isinstance(config.source, Distribution)
        self._ready: Floats = np.empty((0, layout.width))

    def take(self, n: int) -> Floats:
        ready = self._ready
        if len(ready) >= n:
            self._ready = ready[n:]
            return ready[:n]
        missing = n - len(ready)
        days = draw_instances(
            self._config.source, self.rng, self._config.game, max(missing, self._block)
        )
        block = self._layout.build(days)
        self._ready = block[missing:]
        return np.concatenate([ready, block[:missing]])
