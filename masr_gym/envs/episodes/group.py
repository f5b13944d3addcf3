"""Episodes under group control, with or without a cap."""

from typing import Any

from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE
from masr_gym.envs.actions import check_action
from masr_gym.envs.config import Config
from masr_gym.envs.episodes.base import Episode, StepResult
from masr_gym.envs.instances import Instances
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


class GuardedEpisode(GroupEpisode):
    """The agent's action is a wish, and the guard decides what the group does."""

    def __init__(self, config: Config) -> None:
        from masr_gym.guarantee.guard import RENTING, new_accounts  # it loads Numba

        super().__init__(config)
        self._first_account, self._renting_at = new_accounts(1)[0], RENTING

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._coin = instances.coins.item(row)
        self._account = self._first_account.copy()
        self._capped_paid = 0

    def step(self, action: Any) -> StepResult:
        from masr_gym.guarantee.guard import guard_day

        if not self.is_running:
            raise self._refusal()
        wish = float(check_action(action) != RENT)
        game, reserve, cap = self.config.game, self.config.reserve, self.config.max_ratio
        assert reserve is not None and cap is not None
        today, inactive = self.day, self._inactive
        active = game.n_agents - inactive
        chance = guard_day(
            reserve.table, cap, self._account, today, active, self._capped_paid, wish
        )
        buys = self._account[self._renting_at] <= self._coin
        taken = int(game.cheaper_pass(active)) if buys else RENT
        result = super().step(taken)
        self._capped_paid += (self._inactive - inactive) * min(today, game.individual_cost)
        result[-1].update(buy_probability=chance, action=taken)
        return result
