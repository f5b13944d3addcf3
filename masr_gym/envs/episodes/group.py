"""Episodes under group control."""

from typing import Any

from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE
from masr_gym.envs.actions import check_action
from masr_gym.envs.episodes.base import Episode, StepResult
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import GROUP, RENT


class GroupEpisode(Episode):
    """One action a day, for all active agents. Its compiled twin is ``kernels.play_group_day``."""

    _last_action = RENT

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        if type(action) is not int or not RENT <= action <= GROUP:
            action = check_action(action)

        # Morning: the active agents pay.
        today, inactive, reward_per_cost = self.day, self._inactive, self._reward_per_cost
        active = self._n_agents - inactive
        cost = self._prices[action][active]
        reward = cost * reward_per_cost[inactive if len(reward_per_cost) > 1 else 0]
        if action != RENT:
            self._last_action = action
            buyers_total = today - 1 + self._shares[action][active]
            totals = [buyers_total] * self._n_agents
            if inactive:
                totals = [day if day < today else buyers_total for day in self._days]
            return self._finish(cost, reward, totals, inactive)

        # Evening: those whose last day it was leave.
        observation = self.observation
        if today == self._departures[inactive]:
            while inactive < self._n_agents and self._departures[inactive] == today:
                observation[FIRST_REVEALED + inactive] = today / self._max_days
                inactive += 1
            observation[INACTIVE] = inactive / self._n_agents
            inactive_before, self._inactive = self._inactive, inactive
            if self._has_predictions:
                self._show_predictions(today, inactive_before)
            if inactive == self._n_agents:
                self._last_action = RENT
                return self._finish(cost, reward, list(self._days), inactive)

        self.day = today + 1
        observation[DAY] = (today + 1) / self._max_days
        return observation.copy(), reward, False, False, {"cost": cost}

    def timeline(self) -> Timeline:
        last_action = None if self.is_running else self._last_action
        game = self.config.game
        return Timeline.of_group(game, self._days, self._predictions, self.day, last_action)
