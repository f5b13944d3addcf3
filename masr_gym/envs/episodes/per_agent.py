"""Episodes in which each agent acts for itself."""

from typing import Any

import numpy as np

from masr_gym.common.arrays import Floats, Numbers
from masr_gym.core.observation import DAY, INACTIVE
from masr_gym.envs import rules
from masr_gym.envs.actions import check_actions, check_joint_action
from masr_gym.envs.config import Config
from masr_gym.envs.episodes.base import Episode, StepResult
from masr_gym.envs.instances import Instances
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import GROUP, INDIVIDUAL, RENT


class PerAgentEpisode(Episode):
    """An action a day for each agent. Its compiled twin is ``kernels.play_per_agent_day``."""

    def start(self, instances: Instances, row: int) -> None:
        self._passes = [RENT] * self._n_agents
        super().start(instances, row)
        self._last_decision: Numbers = self._days.copy()
        self._last_cost: Numbers = [1.0] * self._n_agents
        self._purchase_state = self._n_agents
        self.agent_optima: list[float] = instances.agent_optima[row].tolist()
        if self._has_predictions:
            own_predictions = instances.predictions[row] / self._max_days
            self.observation[self.config.layout.own_predictions] = own_predictions

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        return self.play(check_joint_action(action, self._n_agents))

    def play(self, actions: Numbers) -> StepResult:
        """A step with actions that are known to be valid."""
        today, inactive_before, observation = self.day, self._inactive, self.observation
        renters, individuals, sharers, self._inactive = self._play_agents(
            self._constants,
            self._shares,
            today,
            inactive_before,
            actions,
            self._last_decision,
            self._last_cost,
            self._passes,
            observation,
        )
        cost = renters + self._prices[INDIVIDUAL][individuals] + self._prices[GROUP][sharers]
        reward = cost * self._reward_per_cost[0]
        if self.agent_optima and self.config.dense:
            reward = -self._sum_of_ratios(today) / self._n_agents
        if individuals or sharers:
            self._purchase_state = min(self._purchase_state, inactive_before)

        leavers = self._inactive - inactive_before
        if leavers:
            observation[INACTIVE] = self._inactive / self._n_agents
            if self._has_predictions:
                self._show_predictions(today, inactive_before)
        if leavers == renters:
            return self._finish(cost, reward, self.agent_totals(), self._purchase_state)

        self.day = today + 1
        observation[DAY] = (today + 1) / self._max_days
        return observation.copy(), reward, False, False, {"cost": cost}

    def _play_agents(self, *arguments: Any) -> tuple[int, int, int, int]:
        return rules.play_agents(*arguments)

    def _sum_of_ratios(self, day: int) -> float:
        costs = zip(self.agent_costs(day), self.agent_optima, strict=True)
        return sum(cost / optimum for cost, optimum in costs)

    def agent_costs(self, day: int) -> list[float]:
        """What each agent paid on a day that has been played."""
        agents = zip(self._last_decision, self._last_cost, strict=True)
        return [rules.cost_on(day, last_day, last_cost) for last_day, last_cost in agents]

    def agent_totals(self) -> list[float]:
        """What each agent paid in all, once it has left or bought."""
        agents = zip(self._last_decision, self._last_cost, strict=True)
        return [last_day - 1 + last_cost for last_day, last_cost in agents]

    def timeline(self) -> Timeline:
        return Timeline.of(
            self.config.game,
            self._days,
            self._predictions,
            self.day,
            not self.is_running,
            self._last_decision,
            self._passes,
        )


class CrowdEpisode(PerAgentEpisode):
    """With many agents, the same steps are faster on arrays, and in compiled code."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._shares = np.array(self._shares)

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._last_decision = np.array(self._last_decision)
        self._last_cost, self._passes = np.array(self._last_cost), np.array(self._passes)
        self._optima = instances.agent_optima[row]

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        return self.play(check_actions(action, (self._n_agents,)))

    def play(self, actions: Numbers) -> StepResult:
        return super().play(np.asarray(actions))

    def _play_agents(self, *arguments: Any) -> tuple[int, int, int, int]:
        from masr_gym.envs.vector.kernels import play_agents  # it loads Numba

        return play_agents(*arguments)

    def _sum_of_ratios(self, day: int) -> float:
        return float(np.sum(self._costs_on(day) / self._optima))

    def agent_costs(self, day: int) -> list[float]:
        costs: list[float] = self._costs_on(day).tolist()
        return costs

    def _costs_on(self, day: int) -> Floats:
        """``rules.cost_on`` for all agents."""
        rent = np.where(day < self._last_decision, 1.0, 0.0)
        return np.where(day == self._last_decision, self._last_cost, rent)

    def agent_totals(self) -> list[float]:
        totals: list[float] = (self._last_decision - 1 + self._last_cost).tolist()
        return totals
