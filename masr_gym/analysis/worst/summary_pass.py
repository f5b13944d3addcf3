"""The exact worst case of a policy that sees only (day, k, S, whether someone left last night).

The optimum depends on the future, so a backward pass carries one column for each value of it:

- Group objectives: the days that the remaining agents will stay beyond today. They fix the sum F
  of all days, and the optimum is min(G, F), or min(S + G, F) for ``state_dependent``.
- ``individual``: the last agent's optimum, min(its days, T_SD).

Those forms need the policy to buy by day ceil(T_SD), and so by day B and by state l*. A second
pass, pinned to the worst column, is small enough to keep whole, and gives the instance.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from masr_gym.analysis.worst.summary_kernel import (
    BUY_FRESH,
    BUY_QUIET,
    FINAL,
    FRESH,
    LEAVING,
    NEVER_BUYING,
    QUIET,
    TERMS,
    fill_table,
)
from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.objectives import OVERALL, Objective
from masr_gym.core.policy import SummaryPolicy
from masr_gym.core.progress import Progress

_Tables: TypeAlias = dict[int, Floats]  # one day's, by k

_NO_TABLE = np.empty((3, 0, 0))
_CELLS_PER_TABLE = 50_000  # the overhead of a table, in the time of so many cells


class SummaryPass:
    """Row r of the table of (day, k) stands for S = l + r."""

    def __init__(self, policy: SummaryPolicy, objective: Objective) -> None:
        self._policy = policy
        self._game = game = policy.game
        self._objective = objective
        self._last_day = min(game.threshold_day(1), game.max_days)
        self._ceiling = float(game.group_cost) if objective is OVERALL else np.inf
        self._known_terms: dict[tuple[int, int], Floats] = {}

    def size(self) -> tuple[float, float]:
        """Upper estimates of the cells to fill, and of the bytes to hold."""
        m, days = float(self._game.n_agents), float(self._last_day)
        states = (m * (m - 1) * days / 4 + m) * days
        columns = days + m if self._objective.by_agent else m * days / 9 + days
        return states * columns + _CELLS_PER_TABLE * m * days, 24 * states * (
            3 + 6 * columns / days
        )

    def applies(self) -> bool:
        for active in range(1, self._game.n_agents + 1):
            day = self._game.threshold_day(active)
            if day <= self._game.max_days and self._buy_probabilities(day, active).min() < 1:
                return False
        return True

    def worst_instance(self, progress: Progress) -> Ints:
        m = self._game.n_agents
        for day, tables in self._backward(pinned=None):
            progress(1 - day / self._last_day)
            first_morning = tables
        worst_column = self._columns(1, m)[first_morning[m][FRESH, 0].argmax()]
        pinned = worst_column if self._objective.by_agent else min(m + worst_column, self._ceiling)
        return self._follow(dict(self._backward(pinned)), pinned)

    def _paid(self, day: int, active: int) -> Ints:
        inactive = self._game.n_agents - active
        return np.arange(inactive, inactive * day + 1)

    def _buy_probabilities(self, day: int, active: int) -> Floats:
        paid, fresh = self._paid(day, active), np.array([[False], [True]])
        buy = self._policy.buy_probability(day, active, paid, fresh)
        return np.broadcast_to(buy, (2, len(paid)))

    def _columns(self, day: int, active: int) -> Floats:
        if not self._objective.by_agent:
            least_total = self._game.n_agents + active * (day - 1)
            most = min(active * (self._last_day - day), max(self._ceiling - least_total, 0))
            return np.arange(most + 1.0)
        thresholds = self._game.threshold(np.arange(1, self._game.n_agents + 1))
        return np.append(np.arange(1.0, self._last_day + 1), thresholds)

    def _terms(self, day: int, active: int) -> Floats:
        """What ``fill_table`` needs to know about each row."""
        if (day, active) in self._known_terms:
            return self._known_terms[day, active]
        game, paid = self._game, self._paid(day, active)
        action = self._policy.pass_action(active)
        terms: tuple[Numbers, ...]
        if self._objective.by_agent:
            final = min(day, game.threshold(active))
            terms = (day - 1 + game.share(action, active), np.inf, final, day / final)
        else:
            final = paid + active * day
            overall = self._objective is OVERALL
            cap = game.group_cost + (0 if overall else paid)
            never_buying = final / np.minimum(cap, final) if overall else 1
            price = game.pass_price(action, active)
            terms = (final - active + price, cap, final, never_buying)
        self._known_terms[day, active] = rows = np.empty((len(paid), len(TERMS)))
        for column, values in enumerate((*self._buy_probabilities(day, active), *terms)):
            rows[:, column] = values
        return rows

    def _backward(self, pinned: float | None) -> Iterator[tuple[int, _Tables]]:
        shifts = pinned is None and not self._objective.by_agent
        last_days = self._game.threshold_day(np.arange(1, self._game.n_agents + 1)).tolist()
        tomorrow: _Tables = {}
        for day in range(self._last_day, 0, -1):
            today: _Tables = {}
            for active in range(1, self._game.n_agents + 1):
                if day > last_days[active - 1]:
                    break
                columns = self._columns(day, active) if pinned is None else np.array([pinned])
                terms = self._terms(day, active)
                today[active] = table = np.empty((3, len(terms), len(columns)))
                later, fewer = tomorrow.get(active, _NO_TABLE), today.get(active - 1, _NO_TABLE)
                shift = active * shifts
                fill_table(table, terms, columns, shift, self._ceiling, later, fewer, day - 1)
            yield day, today
            tomorrow = today

    def _follow(self, tables: dict[int, _Tables], pinned: float) -> Ints:
        """Replay the adversary's best choices."""

        def value(layer: int, day: int, active: int, row: int) -> float:
            table = tables.get(day, {}).get(active, _NO_TABLE)
            return float(table[layer, row, 0]) if row < table.shape[1] else -np.inf

        days: list[int] = []
        day, active, row, someone_left = 1, self._game.n_agents, 0, False
        while True:
            night = value(FRESH if someone_left else QUIET, day + 1, active, row)
            one_leaves = value(LEAVING, day, active - 1, row + day - 1)
            terms, is_fresh = self._terms(day, active)[row], day == 1 or days[-1:] == [day - 1]
            final, never_buying = terms[FINAL], terms[NEVER_BUYING]
            has_bought = terms[BUY_FRESH if is_fresh else BUY_QUIET] == 1
            can_end = not someone_left and min(final, self._ceiling) == pinned
            if can_end and (has_bought or never_buying >= max(night, one_leaves)):
                return np.array(days + [day] * active)
            someone_left = one_leaves > night
            if someone_left:
                days.append(day)
                active, row = active - 1, row + day - 1
            else:
                day += 1
