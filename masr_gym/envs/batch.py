"""What the two batched cores share: slots that each hold one episode."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints, Observations
from masr_gym.core.observation import DAY
from masr_gym.envs.config import Config
from masr_gym.envs.records import SCORES, RecordLayout
from masr_gym.envs.timeline import Timeline


class Transition(NamedTuple):
    """One day's results. The last two fields cover only the slots in ``ended``."""

    costs: Floats
    rewards: Floats
    ended: Ints
    scores: Floats
    active_days: Floats


def final_info(scores: Floats, active_days: Floats) -> dict[str, Any]:
    """One episode's final info, apart from the day's cost."""
    info: dict[str, Any] = dict(zip(SCORES, scores.tolist(), strict=True))
    info["active_days"] = active_days.astype(np.int64)
    return info


class Batch(ABC):
    """n episodes in lockstep. A slot whose episode has ended ignores its actions."""

    action_shape: tuple[int, ...]

    def __init__(self, config: Config, layout: RecordLayout, n: int) -> None:
        self.game = config.game
        self.layout = layout
        self.records = np.zeros((n, layout.width))
        self.observations: Observations = np.zeros(
            (n, *config.observation_space().shape), dtype=np.float32
        )
        self.day = np.zeros(n, dtype=np.float32)  # exact, as H < 2**24, and quick to observe
        self._first_observation = np.zeros_like(self.observations[0])
        self._first_observation[DAY] = 1 / self.game.max_days

    def start(self, slots: Ints, records: Floats) -> None:
        self.records[slots] = records
        self.observations[slots] = self._first_observation
        self.day[slots] = 1

    @abstractmethod
    def step(self, actions: Ints) -> Transition:
        """Play one day, with actions that are already validated."""

    @abstractmethod
    def action_masks(self) -> Bools: ...

    @abstractmethod
    def timeline(self, slot: int) -> Timeline: ...
