"""The exact worst case of a policy that sees only (day, k, S, whether someone left last night).

The optimum depends on the future, so a backward pass carries one column for each value of it:

- Group objectives: the sum F of all days. The optimum is min(G, F), or min(S + G, F) for
  ``state_dependent``.
- ``individual``: the last agent's optimum, min(its days, T_SD).

Those forms need the policy to buy by day ceil(T_SD), and so by day B and by state l*. The columns
are independent, and are taken a block at a time to bound the memory. A last pass, on the worst
column alone, is small enough to keep whole, and gives the instance.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from masr_gym.analysis.histories import branches
from masr_gym.analysis.worst import summary_kernel as kernel
from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.policy_errors import as_policy_errors
from masr_gym.common.progress import Progress, part_of
from masr_gym.core.objectives import OVERALL, Objective
from masr_gym.core.policy import SummaryPolicy

_CELLS_PER_DAY = 50_000  # the overhead of a day, in the time of so many cells
_BLOCK_VALUES, _FEWEST_COLUMNS = 6_000_000, 16
_FEWEST_BLOCKS = 6  # so that some can be skipped


class SummaryPass:
    """In the table of k, row r stands for S = l + r."""

    def __init__(self, policy: SummaryPolicy, objective: Objective) -> None:
        self._policy = policy
        self._game = game = policy.game
        self._objective = objective
        self._active = np.arange(game.n_agents + 1)
        self._thresholds = np.append(0, game.threshold_day(self._active[1:]))
        self._last_days = np.minimum(self._thresholds, game.max_days)
        self._last_day = int(self._last_days[1])
        self._row_counts = (game.n_agents - self._active) * (self._last_days - 1).clip(min=0) + 1

    def size(self) -> tuple[float, float]:
        """Upper estimates of the cells to fill, and of the bytes to hold."""
        m, days = float(self._game.n_agents), float(self._last_day)
        rows = m * (m - 1) * days / 2 + m
        states = (rows + m) * days / 2
        columns = days + m if self._objective.by_agent else m * days / 9 + days
        block = max(_BLOCK_VALUES, rows * _FEWEST_COLUMNS)
        return states * columns + _CELLS_PER_DAY * days, 8 * block + 56 * states

    def applies(self) -> bool:
        for active, day in enumerate(self._thresholds.tolist()):
            if active and day <= self._game.max_days:
                inactive = self._game.n_agents - active
                paid = np.arange(inactive, inactive * (day - 1) + 1)
                if self._buy_probabilities(day, active, paid).min(initial=1) < 1:
                    return False
        return True

    def worst_instance(self, progress: Progress) -> Ints:
        optima, bounds = self._columns()
        width = min(_BLOCK_VALUES // self._row_counts.sum(), len(optima) // _FEWEST_BLOCKS)
        width = max(width, _FEWEST_COLUMNS)
        starts = range(0, len(optima), width)
        worst_ratio, worst_optimum = -np.inf, optima[0]
        for number, start in enumerate(starts):
            block = slice(start, start + width)
            if bounds[block].max() >= worst_ratio:
                ratios = self._worst_ratios(optima[block], part_of(progress, number, len(starts)))
                if ratios.max() > worst_ratio:
                    worst_ratio, worst_optimum = ratios.max(), optima[block][ratios.argmax()]
        return self._follow(worst_optimum)

    def _columns(self) -> tuple[Floats, Floats]:
        """The values that the columns stand for, and an upper bound on the ratio in each."""
        game, deciding = self._game, self._active[1:]
        if self._objective.by_agent:
            optima = np.append(np.arange(1.0, self._last_day + 1), game.threshold(deciding))
            return optima, np.full(len(optima), np.inf)
        totals = np.arange(game.n_agents, game.n_agents * self._last_day + 1.0)
        dearest = game.pass_price(self._policy.pass_action(deciding), deciding).max()
        return totals, (totals + dearest) / np.minimum(totals, game.group_cost)  # F and one pass

    def _worst_ratios(self, optima: Floats, progress: Progress) -> Floats:
        """The greatest ratio in each column."""
        for day, tables in self._backward(optima, by_total=not self._objective.by_agent):
            progress(1 - day / self._last_day)
            renting = tables[-1][0]
        ratios: Floats = self._ratio(1, self._game.n_agents, 0, True, renting, optima)
        return ratios

    def _buy_probabilities(self, day: int, active: Numbers, paid: Ints) -> Floats:
        with as_policy_errors(self._policy):
            buy = self._policy.buy_probability(day, active, paid, np.array([[False], [True]]))
            return np.broadcast_to(buy, (2, len(paid)))

    @cached_property
    def _terms(self) -> dict[int, tuple[Floats, Ints]]:
        """By day: what the kernel needs to know of each state, and the row where each k begins."""
        return {day: self._terms_of(day) for day in range(1, self._last_day + 2)}

    def _terms_of(self, day: int) -> tuple[Floats, Ints]:
        game = self._game
        counts = ((game.n_agents - self._active) * (day - 2) + 1).clip(min=0)
        counts[day > self._last_days] = 0
        active, row = branches(counts)
        paid, deciding = game.n_agents - active + row, self._active.clip(min=1)
        action = self._policy.pass_action(deciding)
        table = np.zeros((len(paid), kernel.N_TERMS))
        if len(paid):
            buy = self._buy_probabilities(day, active, paid)
            table[:, kernel.BUY_QUIET], table[:, kernel.BUY_FRESH] = buy
        if self._objective.by_agent:
            table[:, kernel.COST] = day - 1 + game.share(action, deciding)[active]
            table[:, kernel.FINAL] = np.minimum(day, game.threshold(active))
            table[:, kernel.NEVER_BUYING] = day / table[:, kernel.FINAL]
        else:
            total = paid + active * day
            is_overall = self._objective is OVERALL
            greatest = game.group_cost if is_overall else game.group_cost + paid
            table[:, kernel.COST] = total - active + game.pass_price(action, deciding)[active]
            table[:, kernel.LEAST_INVERSE] = 1 / greatest
            table[:, kernel.FINAL] = total
            table[:, kernel.NEVER_BUYING] = total / np.minimum(greatest, total) if is_overall else 1
        return table, np.append(0, np.cumsum(counts))

    def _backward(self, optima: Floats, by_total: bool) -> Iterator[tuple[int, list[Floats]]]:
        """Each day, with the greatest ratios after renting on it, by k. The arrays are reused."""
        starts = np.append(0, np.cumsum(self._row_counts))
        values = np.full((starts[-1], len(optima)), -np.inf)
        tables = np.split(values, starts[1:-1])
        for day in range(self._last_day, 0, -1):
            terms = self._terms[day], self._terms[day + 1]
            kernel.step_back(values, starts, optima, by_total, day, self._last_days, *terms)
            yield day, tables

    def _ratio(
        self, day: int, active: int, row: int, fresh: bool, renting: Numbers, optimum: Numbers
    ) -> Numbers:
        """The ratio on a morning, from that after renting."""
        table, rows = self._terms[day]
        terms = table[rows[active] + row]
        buy = terms[kernel.BUY_FRESH if fresh else kernel.BUY_QUIET]
        buying = terms[kernel.COST] * np.maximum(1 / optimum, terms[kernel.LEAST_INVERSE])
        return buy * buying + max(1 - buy, kernel.LEAST_CHANCE) * renting

    def _follow(self, optimum: float) -> Ints:
        """Replay the adversary's best choices."""
        renting = {}
        for day, tables in self._backward(np.array([optimum]), by_total=False):
            counts = np.diff(self._terms[day][1])
            renting[day] = [table[:n, 0].copy() for table, n in zip(tables, counts, strict=True)]

        days: list[int] = []
        day, active, row = 1, self._game.n_agents, 0
        while True:
            table, rows = self._terms[day]
            final, never_buying = table[rows[active] + row, [kernel.FINAL, kernel.NEVER_BUYING]]
            best = never_buying if final == optimum else -np.inf
            leavers = active
            for count in range(active):
                left, below = active - count, row + count * (day - 1)
                if day < self._last_days[left]:
                    later = renting[day + 1][left][below]
                    ratio = self._ratio(day + 1, left, below, count > 0, later, optimum)
                    if ratio > best:
                        best, leavers = ratio, count
            days += [day] * leavers
            if leavers == active:
                return np.array(days)
            day, active, row = day + 1, active - leavers, row + leavers * (day - 1)
