"""How an episode starts and how it is scored."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded

from masr_gym.common.arrays import Bools, Numbers, Observations
from masr_gym.common.batch import ENDED, NOT_STARTED
from masr_gym.core.observation import DAY
from masr_gym.envs import rules
from masr_gym.envs.actions import masks_of
from masr_gym.envs.config import Config
from masr_gym.envs.instances import Instances
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import RENT

StepResult: TypeAlias = tuple[Observations, float, bool, bool, dict[str, Any]]


class Episode(ABC):
    """The running episode: how it starts and how it is scored. Subclasses play the days between."""

    _days: list[int]
    _departures: list[int]
    _reward_per_cost: list[float]

    def __init__(self, config: Config) -> None:
        self.config = config
        self._constants = rules.Constants.of(config)
        tables = rules.Tables.of(config)
        self._prices, self._shares = tables.prices.tolist(), tables.shares.tolist()
        self._thresholds = tables.thresholds.tolist()
        self._n_agents, self._max_days = config.game.n_agents, config.game.max_days
        self._has_predictions = config.layout.predictions
        self._first_observation = np.zeros(config.layout.width, dtype=np.float32)
        self._first_observation[DAY] = 1 / self._max_days
        self._first_observation[config.layout.flags] = 1
        self._passes: Numbers = [RENT] * self._n_agents
        self._predictions: list[int] | None = None
        self._block: Instances | None = None
        self.day = 0
        self.is_running = False

    def start(self, instances: Instances, row: int) -> None:
        self.day, self._inactive, self.is_running = 1, 0, True
        if instances is not self._block:  # converting a block is quicker than each of its rows
            columns = instances.days, instances.departures, instances.reward_per_cost
            self._rows = list(zip(*(column.tolist() for column in columns), strict=True))
            self._block = instances
        self._days, self._departures, self._reward_per_cost = self._rows[row]
        self._active_days = instances.days[row]
        self.observation = self._first_observation.copy()
        if self._has_predictions:
            self._predictions = instances.predictions[row].tolist()
            self._by_prediction = instances.by_prediction[row].tolist()
            rules.show_first_predictions(
                self._constants, self._predictions, self._by_prediction, self.observation
            )

    @abstractmethod
    def step(self, action: Any) -> StepResult: ...

    @abstractmethod
    def timeline(self) -> Timeline: ...

    def action_masks(self) -> Bools:
        return masks_of(self.config.layout, self.observation)

    def require_started(self) -> None:
        if not self.day:
            raise ResetNeeded(NOT_STARTED)

    def _refusal(self) -> ResetNeeded:
        return ResetNeeded(ENDED if self.day else NOT_STARTED)

    def _show_predictions(self, today: int, inactive_before: int) -> None:
        rules.show_predictions(
            self._constants,
            today,
            inactive_before,
            self._inactive,
            self._days,
            self._passes,
            self._predictions,
            self._by_prediction,
            self.observation,
        )

    def _finish(
        self, cost: float, reward: float, agent_totals: list[float], purchase_state: int
    ) -> StepResult:
        self.is_running = False
        scores, remainder = rules.score_episode(
            self._constants,
            self._thresholds,
            self._days,
            self._departures,
            agent_totals,
            purchase_state,
        )
        total_cost, opt, ratio, overall, state_dependent, individual, least, greatest = scores
        info = {
            "cost": cost,
            "total_cost": total_cost,
            "opt": opt,
            "ratio": ratio,
            "ratio_overall": overall,
            "ratio_state_dependent": state_dependent,
            "ratio_individual": individual,
            "ratio_individual_min": least,
            "ratio_individual_max": greatest,
            "active_days": self._active_days.copy(),
        }
        if self._has_predictions:
            info["predictions"] = np.array(self._predictions, dtype=np.int32)
        return self.observation.copy(), reward + remainder, True, False, info
