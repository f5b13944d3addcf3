"""Batched episodes under group control."""

from typing import Any

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints
from masr_gym.core.game import Action
from masr_gym.envs import kernels
from masr_gym.envs.actions import check_actions
from masr_gym.envs.batch import Batch, Transition
from masr_gym.envs.config import Config
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.timeline import Timeline


class GroupBatch(Batch):
    def __init__(self, config: Config, layout: RecordLayout, n: int) -> None:
        super().__init__(config, layout, n)
        active = np.arange(self.game.n_agents + 1.0)
        self._prices = self.game.pass_price(np.arange(len(Action))[:, None], active)
        self._prices[Action.RENT] = active
        self._state = np.zeros((len(kernels.STATE_ROWS), n), dtype=np.int64)
        constants = (
            self.game.n_agents,
            self.game.max_days,
            layout.days.start,
            layout.departures.start,
            layout.opt_by_purchase_state.start,
            layout.reward_per_cost.start,
            int(layout.reward_varies),
        )
        self._kernel_arguments = (
            self._state,
            self.records,
            np.zeros(n),
            self.observations,
            constants,
        )

    def start(self, slots: Ints, records: Floats) -> None:
        kernels.start(slots, records, *self._kernel_arguments)

    def step(self, actions: Any) -> Transition:
        costs, rewards, ended, agent_totals, opt_state = kernels.play_day(
            check_actions(actions, (len(self.records),)), self._prices, *self._kernel_arguments
        )
        outcomes = self.layout.conclude(self.records, ended, agent_totals, opt_state, rewards)
        return Transition(costs, rewards, ended, outcomes)

    def action_masks(self) -> Bools:
        return np.ones((len(self.records), len(Action)), dtype=bool)

    def timeline(self, slot: int) -> Timeline:
        state = self._state[:, slot].tolist()
        last_action = None if state[kernels.ACTIVE] else state[kernels.LAST_ACTION]
        days = self.records[slot, self.layout.days]
        return Timeline.of_group(self.game, days, state[kernels.TODAY], last_action)
