"""Episodes on given fares, played as arrays. The environments, scores and training all use this."""

import numpy as np

from masr_gym.bahncard.cards import spend_day
from masr_gym.bahncard.game import CardGame, Fares
from masr_gym.bahncard.observation import (
    DAY,
    FARES,
    FIRST_BLOCK,
    GROUP_DAYS_LEFT,
    LONG_MEAN,
    OWN_DAYS_LEFT,
    SHORT_MEAN,
    observation_width,
)
from masr_gym.bahncard.shield import ShieldMemory, apply_shield
from masr_gym.common.arrays import Bools, Floats, Ints, Observations
from masr_gym.common.compiled import compiled


class Episodes:
    """n slots, each on a day of its own. It trusts its caller with shapes and values.

    Attributes:
        fares: Day by day, (n, H, M), which keeps what a step reads together.
        day: The day that each slot plays next; H + 1 once its episode has ended.
        purchases: The actions taken so far, (n, H, M + 1).
    """

    def __init__(self, game: CardGame, n: int, cap: float | None = None) -> None:
        self._tariff, self._windows, self._max_fare = game.tariff, game.windows, game.max_fare
        self._cap = cap
        self._shield = None if cap is None else ShieldMemory.blank(game, n)
        self.fares: Fares = np.zeros((n, game.max_days, game.n_agents), np.int32)
        self.day: Ints = np.zeros(n, np.int64)
        self.total_cost: Floats = np.zeros(n)
        self.purchases: Bools = np.zeros((n, game.max_days, game.n_agents + 1), dtype=bool)
        self.observations: Observations = np.zeros((n, observation_width(game)), np.float32)
        self._days_left = np.zeros((n, game.n_agents + 1), np.int64)
        self._fare_sums = np.zeros((len(game.windows), n, game.n_agents), np.int64)
        self._all = np.arange(n)

    def start(self, slots: Ints, fares: Fares) -> None:
        """``fares`` has an instance of members by days for each of the slots."""
        self.fares[slots] = fares.transpose(0, 2, 1)
        for state in (self.day, self.total_cost, self.purchases, self._days_left):
            state[slots] = 0
        self._fare_sums[:, slots] = 0
        self._next_morning(slots)

    def play(self, buy: Bools) -> Floats:
        """Play a day in every slot, and return the costs. The shield changes ``buy`` in place."""
        tariff, fares_today = self._tariff, self._fare_sums[0]
        if self._cap is not None and self._shield is not None:
            apply_shield(
                tariff, self._cap, self.day, fares_today, self._days_left, buy, self._shield
            )
        costs = spend_day(tariff, fares_today, buy, self._days_left)
        _record(self.day, buy, costs, self.purchases, self.total_cost)
        self._next_morning(self._all)
        return costs

    def _next_morning(self, slots: Ints) -> None:
        _next_morning(
            slots,
            self._windows,
            self._max_fare,
            self.fares,
            self._days_left,
            self.day,
            self._fare_sums,
            self.observations,
        )


@compiled
def _record(day: Ints, buy: Bools, costs: Floats, purchases: Bools, total_cost: Floats) -> None:
    """A slot whose episode has ended buys nothing and pays nothing."""
    n, max_days, n_cards = purchases.shape
    for slot in range(n):
        if day[slot] > max_days:
            costs[slot] = 0
            buy[slot] = False
        total_cost[slot] += costs[slot]
        for card in range(n_cards):
            if buy[slot, card]:
                purchases[slot, day[slot] - 1, card] = True


@compiled
def _next_morning(
    slots: Ints,
    windows: tuple[int, int, int],
    max_fare: int,
    fares: Fares,
    days_left: Ints,
    day: Ints,
    fare_sums: Ints,
    observations: Observations,
) -> None:
    """Move the slots on by a day. After day H only the days left change."""
    _, max_days, n_agents = fares.shape
    per_day = 1 / windows[-1]
    blocks = (FARES, SHORT_MEAN, LONG_MEAN)
    for slot in slots:
        today = day[slot]  # counted from 0
        day[slot] = min(today, max_days) + 1
        observations[slot, GROUP_DAYS_LEFT] = days_left[slot, n_agents] * per_day
        start = FIRST_BLOCK + OWN_DAYS_LEFT * n_agents
        for member in range(n_agents):
            observations[slot, start + member] = days_left[slot, member] * per_day
        if today >= max_days:
            continue
        observations[slot, DAY] = (today + 1) / max_days
        for index in range(len(windows)):
            window, start = windows[index], FIRST_BLOCK + blocks[index] * n_agents
            scale = 1 / (window * max_fare)
            for member in range(n_agents):
                total = fare_sums[index, slot, member] + fares[slot, today, member]
                if today >= window:
                    total -= fares[slot, today - window, member]
                fare_sums[index, slot, member] = total
                observations[slot, start + member] = total * scale
