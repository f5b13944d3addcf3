"""Batched episodes in which every agent acts for itself."""

from typing import Any

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints
from masr_gym.core.game import Action
from masr_gym.core.observation import DAY, encode, group_width
from masr_gym.envs.actions import check_actions
from masr_gym.envs.batch import Batch, Transition
from masr_gym.envs.config import Config
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.timeline import Timeline


class PerAgentBatch(Batch):
    def __init__(self, config: Config, layout: RecordLayout, n: int) -> None:
        super().__init__(config, layout, n)
        shape = (n, self.game.n_agents)
        self._flags = slice(group_width(self.game), None)
        self._day = np.zeros(n, dtype=np.int64)
        self.deciding = np.zeros(shape, dtype=bool)
        self.agent_costs = np.zeros(shape)  # of the last day played
        self.agent_totals = np.zeros(shape)
        self._bought_on = np.zeros(shape, dtype=np.int64)
        self._pass_action = np.zeros(shape, dtype=np.int64)
        self._inactive = np.zeros(n, dtype=np.int64)
        self._purchase_state = np.zeros(n, dtype=np.int64)

    def start(self, slots: Ints, records: Floats) -> None:
        self.records[slots] = records
        self._day[slots] = 1
        self.observations[slots] = 0
        self.observations[slots, DAY] = 1 / self.game.max_days
        self.observations[slots, self._flags] = 1
        self.deciding[slots] = True
        self.agent_totals[slots] = self._bought_on[slots] = self._pass_action[slots] = 0
        self._inactive[slots] = 0
        self._purchase_state[slots] = self.game.n_agents

    def step(self, actions: Any) -> Transition:
        actions = check_actions(actions, self.deciding.shape)
        was_running = self.deciding.any(axis=1)
        self.agent_costs = self.deciding.astype(np.float64)
        actions = actions * self.deciding
        buying = actions.any(axis=1).nonzero()[0]
        if len(buying):
            self._record_purchases(buying, actions[buying])
        self.agent_totals += self.agent_costs
        rewards = self.layout.dense_rewards(self.records, self.agent_costs)

        leaves = self.deciding & (self.records[:, self.layout.days] == self._day[:, None])
        leaving = leaves.any(axis=1).nonzero()[0]
        if len(leaving):
            self.deciding &= ~leaves
            self._reveal(leaving)

        running = self.deciding.any(axis=1)
        self._day += running
        self.observations[:, DAY] = self._day / self.game.max_days
        self.observations[:, self._flags] = self.deciding

        costs = self.agent_costs.sum(axis=1).round()  # the shares of a pass add up to its price
        ended = np.flatnonzero(was_running & ~running)
        by_state = self.records[:, self.layout.opt_by_purchase_state]
        opt_state = by_state[ended, self._purchase_state[ended]]
        totals = self.agent_totals[ended]
        outcomes = self.layout.conclude(self.records, ended, totals, opt_state, rewards)
        return Transition(costs, rewards, ended, outcomes)

    def _record_purchases(self, slots: Ints, actions: Ints) -> None:
        buys = actions != Action.RENT
        sharers = np.maximum((actions == Action.GROUP).sum(axis=1, keepdims=True), 1)
        shares = self.game.pass_price(actions, sharers) / sharers
        self.agent_costs[slots] = np.where(buys, shares, self.agent_costs[slots])
        self.deciding[slots] &= ~buys
        self._pass_action[slots] += actions
        self._bought_on[slots] += buys * self._day[slots, None]
        self._purchase_state[slots] = np.minimum(self._purchase_state[slots], self._inactive[slots])

    def _reveal(self, slots: Ints) -> None:
        gone = ~self.deciding[slots] & (self._pass_action[slots] == Action.RENT)
        revealed = np.sort(np.where(gone, self.records[slots, self.layout.days], np.inf), axis=1)
        revealed[np.isinf(revealed)] = 0
        self._inactive[slots] = inactive = gone.sum(axis=1)
        self.observations[slots, : self._flags.start] = encode(
            self.game, self._day[slots], inactive, revealed
        )

    def action_masks(self) -> Bools:
        masks = np.repeat(self.deciding, len(Action), axis=1)
        masks[:, Action.RENT :: len(Action)] = True  # every agent needs one legal action
        return masks

    def timeline(self, slot: int) -> Timeline:
        return Timeline.of(
            self.game,
            self.records[slot, self.layout.days],
            int(self._day[slot]),
            not self.deciding[slot].any(),
            self._bought_on[slot],
            self._pass_action[slot],
        )
