"""The offline optimum, as a shortest path over the gaps between group cards.

Everyone pays beta times the fares in any case, so the costs here count only the cards and the
savings that are missed. Group cards need not overlap, and no individual card need cross one. So in
a gap between two group cards each member solves Fleischer's problem alone:

    alone(t) = min(alone(t - 1) + the saving of day t, alone(t - T) + B)

and the best cost of the first t days ends either in a gap or in a group card:

    best(t) = min(best(t - T) + G, best(s) + everyone's alone(t) in the gap that starts at s)

That is O(M H^2) over all starts s, but few of them matter:

- A gap need start at s only if a group card is strictly the best end of the first s days.
  Otherwise the gap that is best at s does as well by going on.
- No card covers both a day up to t - T + 1 and a day after t. So a gap whose cost at t - T + 1 was
  already above best(t) loses, on every later day, to best(t) followed by a new gap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.bahncard.game import CardGame, Fares, Tariff, check_fares, check_game
from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.compiled import compiled

_GROUP_CARD = -1  # in place of a gap's start
_LANES = 4  # the gaps that one vector instruction updates


class Optimum(NamedTuple):
    """The least total cost in hindsight, and the actions of each day that reach it, (H, M + 1)."""

    cost: float
    purchases: Bools


def offline_optimum(game: CardGame, fares: ArrayLike) -> Optimum:
    """Solve one instance exactly.

    Args:
        game: The sizes and prices.
        fares: Members by days, (M, H).

    Returns:
        The optimum's cost and purchases.
    """
    instance = check_fares(check_game(game), fares)
    if instance.ndim != 2:
        raise ValueError(f"fares must be one instance, (M, H), not {instance.shape}")
    costs, last_gap = solve(game.tariff, instance[None])
    purchases = np.zeros((game.max_days, game.n_agents + 1), dtype=bool)
    end = game.max_days
    while end > 0:
        start = last_gap[0, end]
        if start == _GROUP_CARD:
            start = max(end - game.valid_days, 0)
            purchases[start, -1] = True
        else:
            for member in range(game.n_agents):
                days = _days_to_buy_alone(game, instance[member, start:end].tolist())
                purchases[start:end, member][days] = True
        end = start
    return Optimum(float(costs[0]), purchases)


def _days_to_buy_alone(game: CardGame, fares: list[int]) -> list[int]:
    alone, ends_in_card = [0.0], [False]
    for end, fare in enumerate(fares, 1):
        without_card = alone[-1] + (1 - game.beta) * fare
        with_card = alone[max(end - game.valid_days, 0)] + game.individual_cost
        alone.append(min(without_card, with_card))
        ends_in_card.append(with_card < without_card)
    days, end = [], len(fares)
    while end > 0:
        if ends_in_card[end]:
            end = max(end - game.valid_days, 0)
            days.append(end)
        else:
            end -= 1
    return days


@compiled
def solve(tariff: Tariff, fares: Fares) -> tuple[Floats, Ints]:
    """Return each instance's optimum, and for each t where the last gap of its best(t) starts."""
    n, n_agents, max_days = fares.shape
    window = min(tariff.valid_days, max_days)
    optima = np.empty(n)
    last_gap = np.empty((n, max_days + 1), np.int64)
    best = np.zeros(max_days + 1)
    # For each gap: its start, best(start), its cost today, and alone(t) at place t % window.
    starts = np.zeros(max_days + 1, np.int64)
    before = np.zeros(max_days + 1)
    totals = np.zeros(max_days + _LANES)
    alone = np.zeros((window, n_agents, max_days + _LANES))
    for row in range(n):
        # The open gaps are range(first, count). Unsigned indices let those loops vectorize.
        first, count = np.uint64(0), np.uint64(1)
        alone[:, :, 0] = 0
        today, tomorrow = np.uint64(0), np.uint64(1 % window)
        for end in range(1, max_days + 1):
            yesterday, today, tomorrow = today, tomorrow, np.uint64((end + 1) % window)
            # Filling the last vector with unused gaps is much faster than leaving a remainder.
            padded = count + np.uint64(-np.int64(count - first) % _LANES)
            for gap in range(first, count):
                totals[gap] = before[gap]
            for member in range(n_agents):
                saving = (1 - tariff.beta) * fares[row, member, end - 1]
                for gap in range(first, padded):
                    cost = min(
                        alone[yesterday, member, gap] + saving,
                        alone[today, member, gap] + tariff.individual_cost,
                    )
                    alone[today, member, gap] = cost
                    totals[gap] += cost

            least, last_start = best[max(end - window, 0)] + tariff.group_cost, _GROUP_CARD
            for gap in range(first, count):
                if totals[gap] <= least:
                    least, last_start = totals[gap], starts[gap]
            best[end], last_gap[row, end] = least, last_start
            if last_start == _GROUP_CARD:
                starts[count], before[count] = end, least
                for place in range(window):
                    for member in range(n_agents):
                        alone[place, member, count] = 0
                count += np.uint64(1)

            while first + np.uint64(1) < count:
                earlier_cost = before[first]  # tomorrow's place still holds day t - T + 1
                for member in range(n_agents):
                    earlier_cost += alone[tomorrow, member, first]
                if earlier_cost <= least:
                    break
                first += np.uint64(1)
        optima[row] = tariff.beta * fares[row].sum() + best[max_days]
    return optima, last_gap
