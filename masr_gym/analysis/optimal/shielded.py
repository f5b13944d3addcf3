"""The best mean under a cap on every episode: backward induction over the allowed actions.

Up to day B, (day, k, S) gives the optimum so far, and so what the shield allows. From then on the
optimum is fixed, and with it the most that an episode may cost, its *budget*. The state then also
holds what is left of that. More of it only helps, so the best policy rents where enough is left.
"""

import numpy as np

from masr_gym.analysis.allowed import allowed_in
from masr_gym.analysis.limits import SizeLimit
from masr_gym.analysis.optimal.departures import (
    DepartureLaw,
    departure_law,
    expected_tomorrow,
    write_chances,
)
from masr_gym.analysis.optimal.grid import axes, require_grid_fits
from masr_gym.analysis.optimal.mean_recursion import VALUE, morning_table
from masr_gym.analysis.optimal.settled import known_day, optimum_so_far
from masr_gym.analysis.optimal.tables import StateTablePolicy
from masr_gym.common.arrays import Bools, Floats, Ints, Numbers
from masr_gym.common.checks import require_size
from masr_gym.common.compiled import compiled
from masr_gym.common.progress import Progress, part_of
from masr_gym.core.distributions import Distribution
from masr_gym.core.game import Game
from masr_gym.core.observation import State
from masr_gym.core.policy import BasePolicy
from masr_gym.core.probabilities import buy_or_rent
from masr_gym.guarantee.states import MOST_BYTES

_WORK_LIMIT = SizeLimit(quick=3e9, full=1e11)
_ROUNDING = 1e-12  # the shield's


class BudgetPolicy(BasePolicy):
    """A table of purchases before day B. From then on, it rents if enough of the budget is left.

    ``least_left[day - B, k, S]`` is how much that must be after today's rent. The last column
    serves any greater S.
    """

    uses_predictions = False

    def __init__(self, game: Game, cap: float, buys: list[Bools], least_left: Floats) -> None:
        super().__init__("budget", game, seed=0)
        # No table is read on day B, but one stands for it in case it is day 1.
        self._early = StateTablePolicy(
            "early", game, [*buys, np.zeros((game.n_agents + 1, 1), bool)]
        )
        self._cap, self._least_left = cap, least_left

    def probabilities(self, state: State) -> Floats:
        capped_paid = np.minimum(state.revealed, self.game.individual_cost).sum(axis=1)
        buys = self.buys(state.day, state.active, state.paid, capped_paid)
        return buy_or_rent(buys.astype(np.float64), self.game.cheaper_pass(state.active))

    def buys(self, day: Numbers, active: Ints, paid: Ints, capped_paid: Ints) -> Bools:
        """Decide states. ``capped_paid`` is the sum of min(N_m, B) over those who have left."""
        game, first_day = self.game, known_day(self.game)
        n_days, _, width = self._least_left.shape
        optimum = optimum_so_far(game, first_day, active, capped_paid)
        left = _budget(game, self._cap, optimum) - paid - active * day
        place = np.clip(day - first_day, 0, n_days - 1), active, np.minimum(paid, width - 1)
        early = self._early.buy_probability(day, active, paid, False) > 0
        buys: Bools = np.where(day < first_day, early, left < self._least_left[place])
        return buys


def solve_shielded(
    source: Distribution, cap: float, quick: bool, progress: Progress
) -> tuple[float, BudgetPolicy]:
    """The best mean, and a policy that has it and takes only actions that the shield allows."""
    game, law = source.game, departure_law(source)
    greatest = _budget(game, cap, optimum_so_far(game, known_day(game), game.n_agents, 0))
    widths = np.minimum(game.n_agents * np.arange(known_day(game)), greatest) + 1
    require_grid_fits(game, widths, quick)
    costs, least_left = _from_known_day(game, law, cap, widths[-1], quick, part_of(progress, 0, 2))

    table, buys = morning_table(game, known_day(game), np.ones(costs.shape), costs), []
    for day in range(known_day(game) - 1, 0, -1):
        active, paid = axes(game, widths[day - 1])
        weight, later = expected_tomorrow(law, day, table, table, len(paid))
        renting = active * weight + later
        buying = game.cheaper_price(active) * weight
        may_rent, may_buy = allowed_in(game, cap, day, active, paid, paid)
        buys.append(may_buy & (~may_rent | (buying < renting)))
        table = morning_table(game, day, weight, np.where(buys[-1], buying, renting))
        progress(1 - widths[: day - 1].sum() / widths.sum() / 2)
    return float(table[VALUE, game.n_agents, 0]), BudgetPolicy(game, cap, buys[::-1], least_left)


def _budget(game: Game, cap: float, optimum: Numbers) -> Numbers:
    """The most that an episode may cost. More than the rent to day H is of no use."""
    most_rent = game.n_agents * game.max_days
    return np.minimum(optimum * (min(cap, most_rent) + _ROUNDING), most_rent).astype(np.int64)


def _from_known_day(
    game: Game, law: DepartureLaw, cap: float, width: int, quick: bool, progress: Progress
) -> tuple[Floats, Floats]:
    """The expected further cost on the morning of day B, by k and S, and ``least_left``."""
    m, first_day = game.n_agents, known_day(game)
    active, paid = axes(game, width)
    own_budgets = _budget(game, cap, optimum_so_far(game, first_day, active, paid))
    greatest = int(_budget(game, cap, optimum_so_far(game, first_day, m, 0)))
    own_budgets = np.minimum(own_budgets, greatest)  # in the states that cannot occur
    # With independent days only what is left matters, so a lower budget counts as a higher S.
    budgets = np.unique(own_budgets[1:]) if law.uses_paid else np.array([greatest])
    days = np.arange(first_day, min(game.max_days, max(greatest, first_day)) + 1)
    columns = greatest + 1 if law.uses_paid else 1

    size = 8.0 * (m + 1) * ((greatest + 1) * len(budgets) + len(days) * columns)
    require_size(
        f"the memory in bytes for the best mean under a shield on {game}", size, MOST_BYTES
    )
    work = np.minimum(m, greatest / days) ** 2 * greatest * (len(budgets) + 4) / 2
    what = f"the work of the best mean under a shield on {game}"
    require_size(what, work.sum(), _WORK_LIMIT.choose(quick))

    costs = np.zeros((m + 1, greatest + 1, len(budgets)))
    least_left = np.full((len(days), m + 1, columns), np.inf)
    prices, done = game.cheaper_price(np.arange(m + 1)), np.cumsum(work[::-1])
    for number, day in enumerate(days[::-1]):
        _step_back(law, prices, budgets, day, costs, least_left[day - first_day])
        progress(done[number] / done[-1])
    if law.uses_paid:
        return costs[active, paid, budgets.searchsorted(own_budgets)], least_left
    return costs[active, np.minimum(paid + greatest - own_budgets, greatest), 0], least_left


@compiled
def _step_back(
    law: DepartureLaw, prices: Ints, budgets: Ints, day: int, costs: Floats, least_left: Floats
) -> None:
    """Turn tomorrow's expected further costs, by k, S and budget, into today's, in place."""
    chances, renting = np.empty(law.n_agents + 1), np.empty(len(budgets))
    days_after = len(law.hazard) - day
    for active in range(law.n_agents, 0, -1):  # each k reads those that are not above it
        price = prices[active]
        for paid in range(budgets[-1] - active * (day - 1) + 1):
            by_tonight = paid + active * day
            first = np.searchsorted(budgets, by_tonight + min(price, active * days_after))
            renting[:first] = np.inf  # these budgets do not allow it
            renting[first:] = active
            if first < len(budgets):
                write_chances(law, day, active, paid, chances)
                for leavers in range(active):
                    chance, later = chances[leavers], costs[active - leavers, paid + leavers * day]
                    for layer in range(first, len(budgets)):
                        renting[layer] += chance * later[layer]
            column = paid if law.uses_paid else 0
            for layer in range(len(budgets)):
                costs[active, paid, layer] = min(renting[layer], price)
                if renting[layer] <= price:
                    left = budgets[layer] - by_tonight
                    least_left[active, column] = min(least_left[active, column], left)
