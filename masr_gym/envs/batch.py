"""What the two batched cores share: slots that each hold one episode."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints, Observations
from masr_gym.envs.config import Config
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.scoring import Outcomes
from masr_gym.envs.timeline import Timeline


class Transition(NamedTuple):
    """One day's results. The outcomes are those of the slots in ``ended``."""

    costs: Floats
    rewards: Floats
    ended: Ints
    outcomes: Outcomes


class Batch(ABC):
    """n episodes in lockstep. A slot whose episode has ended ignores its actions."""

    def __init__(self, config: Config, layout: RecordLayout, n: int) -> None:
        self.game = config.game
        self.layout = layout
        self.records = np.zeros((n, layout.width))
        self.observations: Observations = np.zeros(
            (n, *config.observation_space().shape), dtype=np.float32
        )

    @abstractmethod
    def start(self, slots: Ints, records: Floats) -> None: ...

    @abstractmethod
    def step(self, actions: Any) -> Transition:
        """Play one day. With a bad action it raises, and no slot moves."""

    @abstractmethod
    def action_masks(self) -> Bools: ...

    @abstractmethod
    def timeline(self, slot: int) -> Timeline: ...
