"""A batch together with the instances that feed it: the core of both vector environments."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from masr_gym.core.arrays import Ints
from masr_gym.core.checks import require_size, whole_number
from masr_gym.envs.batch import Batch, Transition
from masr_gym.envs.config import Config, check_seed
from masr_gym.envs.episodes import NOT_STARTED
from masr_gym.envs.group_batch import GroupBatch
from masr_gym.envs.per_agent_batch import PerAgentBatch
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.stream import BATCH_BLOCK, SINGLE_BLOCK, RecordStream

MAX_AGENTS_IN_BATCH = 50_000_000


class Slots:
    """All slots draw from one stream of instances, except those given a seed of their own."""

    def __init__(self, config: Config, num_envs: int) -> None:
        self.config = config
        self.n = whole_number("num_envs", num_envs)
        require_size("num_envs x n_agents", self.n * config.game.n_agents, MAX_AGENTS_IN_BATCH)
        self.layout = RecordLayout(config)
        batch_type = PerAgentBatch if config.per_agent else GroupBatch
        self.batch: Batch = batch_type(config, self.layout, self.n)
        self.started = False
        self.shared_stream = self._stream(None, BATCH_BLOCK)
        self._own_streams: dict[int, RecordStream] = {}

    def _stream(self, seed: int | None, block: int) -> RecordStream:
        return RecordStream(self.config, self.layout, seeding.np_random(seed)[0], block)

    def reseed(self, slots: Ints, seed: Any) -> None:
        """Take None, one seed for the whole batch, or a list with one for each of its slots."""
        if np.iterable(seed):
            seeds = [check_seed(each) for each in seed]
            if len(seeds) != self.n:
                raise ValueError(f"got {len(seeds)} seeds for num_envs={self.n}")
            for slot in slots.tolist():
                if seeds[slot] is not None:
                    self._own_streams[slot] = self._stream(seeds[slot], SINGLE_BLOCK)
        elif seed is not None:
            self.shared_stream = self._stream(check_seed(seed), BATCH_BLOCK)
            for slot in self._own_streams.keys() & slots.tolist():
                del self._own_streams[slot]

    def start(self, slots: Ints, instances: Ints | None = None) -> None:
        """Start each of the slots on a given instance, or on its next one."""
        if instances is not None:
            records = self.layout.build(instances)
        elif self._own_streams:
            streams = [self._own_streams.get(slot, self.shared_stream) for slot in slots.tolist()]
            records = np.concatenate([stream.take(1) for stream in streams])
        else:
            records = self.shared_stream.take(len(slots))
        self.batch.start(slots, records)
        self.started = True

    def step(self, actions: Any) -> Transition:
        self.require_started()
        return self.batch.step(actions)

    def require_started(self) -> None:
        if not self.started:
            raise ResetNeeded(NOT_STARTED)
