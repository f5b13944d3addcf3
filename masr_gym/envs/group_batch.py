"""Batched episodes under group control. Only slots with a purchase or a departure cost time."""

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints
from masr_gym.core.game import Action
from masr_gym.core.observation import DAY, encode
from masr_gym.envs.batch import Batch, Transition
from masr_gym.envs.config import Config
from masr_gym.envs.records import SCORES, RecordLayout
from masr_gym.envs.timeline import Timeline


class GroupBatch(Batch):
    def __init__(self, config: Config, layout: RecordLayout, n: int) -> None:
        super().__init__(config, layout, n)
        m = self.game.n_agents
        self.action_shape = (n,)
        self._inactive = np.zeros(n, dtype=np.int64)
        self._last_action = np.zeros(n, dtype=np.int64)
        # These are all 0 in a slot whose episode has ended.
        self._running = np.zeros(n, dtype=np.float32)
        self._next_departure = np.zeros(n, dtype=np.float32)
        self._rent = np.zeros(n)
        self._reward_per_cost = np.zeros(n)
        # Indexed by [action, l]: the group's cost today, and each active agent's share of it.
        active = np.arange(m, -1, -1)
        self._price = self.game.pass_price(np.arange(len(Action))[:, None], active).astype(float)
        self._price[Action.RENT] = active
        self._share = self._price / np.maximum(active, 1)
        self._nothing_ended = (np.empty((len(SCORES), 0)), np.empty((0, m)))

    def start(self, slots: Ints, records: Floats) -> None:
        super().start(slots, records)
        self._inactive[slots] = 0
        self._running[slots] = 1
        self._next_departure[slots] = records[:, self.layout.next_departure.start]
        self._rent[slots] = self.game.n_agents
        self._reward_per_cost[slots] = records[:, self.layout.reward_per_cost.start]

    def step(self, actions: Ints) -> Transition:
        costs = self._rent.copy()
        ends = np.logical_and(actions, self._running)
        buyers = ends.nonzero()[0]
        if len(buyers):
            costs[buyers] = self._price[actions[buyers], self._inactive[buyers]]
            self._next_departure[buyers] = 0  # pass holders reveal nothing
        rewards = costs * self._reward_per_cost

        leaving = (self.day == self._next_departure).nonzero()[0]
        if len(leaving):
            ends[leaving] = self._record_departures(leaving) == self.game.n_agents
        ended = ends.nonzero()[0]
        finals = self._finish(ended, actions[ended], rewards) if len(ended) else self._nothing_ended

        self.day += self._running
        self.observations[:, DAY] = self.day / self.game.max_days
        return Transition(costs, rewards, ended, *finals)

    def _record_departures(self, slots: Ints) -> Ints:
        layout, today = self.layout, self.day[slots]
        sorted_days = self.records[slots, layout.next_departure]
        gone = sorted_days <= today[:, None]
        inactive: Ints = gone.argmin(axis=1)
        self.observations[slots] = encode(self.game, today, inactive, (sorted_days * gone)[:, :-1])
        self._inactive[slots] = inactive
        self._rent[slots] = self.game.n_agents - inactive
        self._next_departure[slots] = self.records[:, layout.next_departure][slots, inactive]
        self._reward_per_cost[slots] = self.records[:, layout.reward_per_cost][slots, inactive]
        return inactive

    def _finish(self, slots: Ints, actions: Ints, rewards: Floats) -> tuple[Floats, Floats]:
        records, inactive = self.records.take(slots, axis=0), self._inactive[slots]
        days = records[:, self.layout.days]
        # After a day of renting, nobody is left in the last branch: all pay their own days.
        days_rented = (self.day[slots] - actions.astype(bool))[:, None]
        share = self._share[actions, inactive][:, None]
        scores = self.layout.score(
            records, np.where(days <= days_rented, days, days_rented + share), inactive
        )
        remainder = self.layout.final_remainder(records, scores)
        if remainder is not None:
            rewards[slots] += remainder
        self._last_action[slots] = actions
        self._running[slots] = self._next_departure[slots] = self._rent[slots] = 0
        return scores, days

    def action_masks(self) -> Bools:
        return np.ones((len(self.day), len(Action)), dtype=bool)

    def timeline(self, slot: int) -> Timeline:
        done = not self._running[slot]
        return Timeline.of_group(
            self.game,
            self.records[slot, self.layout.days],
            int(self.day[slot]),
            int(self._last_action[slot]) if done else None,
        )
