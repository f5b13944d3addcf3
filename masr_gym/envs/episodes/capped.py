"""Episodes under a cap. Importing this module loads Numba."""

from abc import abstractmethod
from typing import Any

import numpy as np

from masr_gym.common.arrays import Bools
from masr_gym.core.game import Action
from masr_gym.envs.actions import check_action
from masr_gym.envs.config import Config
from masr_gym.envs.episodes.base import StepResult
from masr_gym.envs.episodes.group import GroupEpisode
from masr_gym.envs.instances import Instances
from masr_gym.envs.rules import RENT, Tables
from masr_gym.guarantee.guard import RENTING, guard_day, new_accounts
from masr_gym.guarantee.shield_table import allowed_today

_NEW_ACCOUNT = new_accounts(1)[0]


class CappedEpisode(GroupEpisode):
    """The agent's action is a wish, and ``_decide`` says what the group does."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._cheaper_pass: list[int] = Tables.of(config).cheaper_pass.tolist()

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._paid = self._capped_paid = 0  # the sums of N_m and of min(N_m, B) over the leavers

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        today, inactive_before = self.day, self._inactive
        decision = self._decide(wants_pass=check_action(action) != RENT)
        result = super().step(decision["action"])
        if leavers := self._inactive - inactive_before:
            self._paid += leavers * today
            self._capped_paid += leavers * min(today, self.config.game.individual_cost)
        result[-1].update(decision)
        return result

    @abstractmethod
    def _decide(self, wants_pass: bool) -> dict[str, Any]:
        """What today's info gains, with the ``action`` to take."""


class GuardedEpisode(CappedEpisode):
    """Under ``max_ratio``. Its compiled twin is ``caps.guard_actions``."""

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._coin = instances.coins.item(row)
        self._account = _NEW_ACCOUNT.copy()

    def _decide(self, wants_pass: bool) -> dict[str, Any]:
        reserve, cap, account = self.config.reserve, self.config.max_ratio, self._account
        assert reserve is not None and cap is not None
        active, wish = self._n_agents - self._inactive, float(wants_pass)
        chance = guard_day(reserve.table, cap, account, self.day, active, self._capped_paid, wish)
        buys = account[RENTING] <= self._coin
        return {"buy_probability": chance, "action": self._cheaper_pass[active] if buys else RENT}


class ShieldedEpisode(CappedEpisode):
    """Under ``max_episode_ratio``. Its compiled twin is ``caps.shield_actions``."""

    def _decide(self, wants_pass: bool) -> dict[str, Any]:
        may_rent, may_buy = self._allowed()
        buys = may_buy if wants_pass else not may_rent
        return {"action": self._cheaper_pass[self._n_agents - self._inactive] if buys else RENT}

    def action_masks(self) -> Bools:
        if not self.is_running:
            return super().action_masks()
        masks = np.zeros(len(Action), dtype=bool)
        masks[RENT], masks[self._cheaper_pass[self._n_agents - self._inactive]] = self._allowed()
        return masks

    def _allowed(self) -> tuple[bool, bool]:
        table, cap = self.config.shield_table, self.config.max_episode_ratio
        assert cap is not None
        active = self._n_agents - self._inactive
        return allowed_today(table, cap, self.day, active, self._paid, self._capped_paid)
