"""One running episode, for each kind of control."""

from typing import Any, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded

from masr_gym.core.arrays import Bools, Floats, Observations
from masr_gym.core.game import Action
from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE, group_width
from masr_gym.envs.actions import check_action, check_actions
from masr_gym.envs.config import Config
from masr_gym.envs.per_agent_batch import PerAgentBatch
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.timeline import Timeline

StepResult: TypeAlias = tuple[Observations, float, bool, bool, dict[str, Any]]

NOT_STARTED = "no episode has started; call reset() first"
ENDED = "the episode has ended; call reset() before step()"

_ONLY_SLOT = np.array([0])


class GroupEpisode:
    """The scalar twin of GroupBatch, in plain Python because NumPy is slow on single numbers."""

    def __init__(self, config: Config, layout: RecordLayout, records: Floats) -> None:
        self._game = config.game
        self._layout = layout
        self._records = records
        self._departures: list[float] = records[0, layout.departures].tolist()
        self._rewards_per_cost: list[float] = records[0, layout.reward_per_cost].tolist()
        if not layout.reward_varies:
            self._rewards_per_cost *= config.game.n_agents
        self._day = 1
        self._inactive = 0
        self._last_action: int | None = None
        self.observation = np.zeros(group_width(self._game), dtype=np.float32)
        self.observation[DAY] = 1 / self._game.max_days

    def step(self, action: Any) -> StepResult:
        if self._last_action is not None:
            raise ResetNeeded(ENDED)
        if not (type(action) in (int, np.int64) and action == 0):
            action = check_action(action)
        game, day, inactive = self._game, self._day, self._inactive
        active = game.n_agents - inactive
        cost = float(game.pass_price(action, active) if action else active)
        reward = cost * self._rewards_per_cost[inactive]
        if action:
            return self._finish(action, cost, reward, day - 1, cost / active)
        if day == self._departures[inactive] and self._record_departures() == game.n_agents:
            return self._finish(Action.RENT.value, cost, reward, day, 0.0)
        self._day = day + 1
        self.observation[DAY] = (day + 1) / game.max_days
        return self.observation.copy(), reward, False, False, {"cost": cost}

    def _record_departures(self) -> int:
        while self._departures[self._inactive] == self._day:
            self.observation[FIRST_REVEALED + self._inactive] = self._day / self._game.max_days
            self._inactive += 1
        self.observation[INACTIVE] = self._inactive / self._game.n_agents
        return self._inactive

    def _finish(
        self, action: int, cost: float, reward: float, days_rented: int, share: float
    ) -> StepResult:
        self._last_action = action
        days = self._records[:, self._layout.days]
        totals = np.where(days <= days_rented, days, days_rented + share)
        opt_state = self._records[:, self._layout.opt_by_purchase_state.start + self._inactive]
        rewards = np.array([reward])
        outcomes = self._layout.conclude(self._records, _ONLY_SLOT, totals, opt_state, rewards)
        info = {"cost": cost, **outcomes.info()}
        return self.observation.copy(), rewards.item(), True, False, info

    def action_masks(self) -> Bools:
        return np.ones(len(Action), dtype=bool)

    def timeline(self) -> Timeline:
        days = self._records[0, self._layout.days]
        return Timeline.of_group(self._game, days, self._day, self._last_action)


class PerAgentEpisode:
    """A batch of one: a per-agent step works on whole arrays in any case."""

    def __init__(self, config: Config, layout: RecordLayout, records: Floats) -> None:
        self.batch = PerAgentBatch(config, layout, 1)
        self.batch.start(_ONLY_SLOT, records)

    @property
    def observation(self) -> Observations:
        observation: Observations = self.batch.observations[0]
        return observation

    def step(self, action: Any) -> StepResult:
        if not self.batch.deciding.any():
            raise ResetNeeded(ENDED)
        result = self.batch.step(check_actions(action, (self.batch.game.n_agents,))[None])
        info: dict[str, Any] = {"cost": float(result.costs[0])}
        done = len(result.ended) > 0
        if done:
            info |= result.outcomes.info()
        return self.observation.copy(), float(result.rewards[0]), done, False, info

    def action_masks(self) -> Bools:
        masks: Bools = self.batch.action_masks()[0]
        return masks

    def timeline(self) -> Timeline:
        return self.batch.timeline(0)
