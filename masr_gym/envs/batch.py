"""What the two batched cores share: slots that each hold one episode."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints, Observations
from masr_gym.envs.config import Config
from masr_gym.envs.records import SCORES, RecordLayout, Scores
from masr_gym.envs.timeline import Timeline


class Transition(NamedTuple):
    """One day's results. The last two fields cover only the slots in ``ended``."""

    costs: Floats
    rewards: Floats
    ended: Ints
    scores: Scores
    active_days: Floats


def final_info(scores: Scores, active_days: Floats, index: int = 0) -> dict[str, Any]:
    """The final info of one among the ended episodes, apart from the day's cost."""
    info: dict[str, Any] = {key: row.item(index) for key, row in zip(SCORES, scores, strict=True)}
    info["active_days"] = active_days[index].astype(np.int64)
    return info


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

    def _conclude(
        self, costs: Floats, rewards: Floats, ended: Ints, agent_totals: Floats, opt_state: Floats
    ) -> Transition:
        """Score the episodes that ended today, and complete their rewards."""
        if not len(ended):
            return Transition(costs, rewards, ended, (), agent_totals)
        records = self.records.take(ended, axis=0)
        scores = self.layout.score(records, agent_totals, opt_state)
        remainder = self.layout.final_remainder(records, scores)
        if remainder is not None:
            rewards[ended] += remainder
        return Transition(costs, rewards, ended, scores, records[:, self.layout.days])
