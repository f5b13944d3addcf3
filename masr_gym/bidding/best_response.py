"""The exact best response of an agent that knows its own last day.

The agent can tell two cases apart by what it has seen, and by which of its bids have failed. So
the state of its stopping problem is the set of cases that it still holds possible. Each bid ends
some of them, and the next morning's observation splits the rest. The search goes through these
sets depth first, and skips a bid that could not be the best even in hindsight.
"""

import numpy as np

from masr_gym.bidding.play import Offers
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.common.progress import Progress

_MOST_STATES = 200_000
_MOST_DAYS = 500  # the search recurses once a day
_TIE = 1 - 1e-12


def best_response_ratio(offers: Offers, chances: Floats, progress: Progress) -> float:
    """The least mean own ratio that agent 0 can have, over cases with these chances."""
    require_size("the number of days in an exact best response", len(offers.mornings), _MOST_DAYS)
    search = _Search(offers, chances / offers.cost_alone)
    ratio = 0.0
    for last_day in np.unique(offers.last_day).tolist():
        progress(last_day / len(offers.mornings))
        ratio += search.least_cost(np.flatnonzero(offers.last_day == last_day), 0, last_day)
    return ratio


class _Search:
    """Its tables are indexed by the days played, and then by the case."""

    def __init__(self, offers: Offers, weights: Floats) -> None:
        game, shape = offers.game, (len(offers.mornings) + 1, len(weights))
        self._weights = weights
        self._individual_cost = game.individual_cost
        self._prices = np.zeros((*shape, game.individual_cost + 1))
        self._seen = np.zeros(shape, np.int64)
        self._hindsight = np.zeros(shape)
        self._known: dict[tuple[int, bytes], float] = {}
        for played, morning in reversed(list(enumerate(offers.mornings))):
            cases, prices = morning.cases, offers.prices(morning)
            self._prices[played, cases] = prices
            # Given yesterday's observation, these two counts determine today's.
            self._seen[played, cases] = morning.n_inactive * game.n_agents + morning.n_deciding
            renting = 1 + self._hindsight[played + 1, cases]
            self._hindsight[played, cases] = np.minimum(prices.min(axis=1), renting)

    def least_cost(self, cases: Ints, played: int, last_day: int) -> float:
        """The least weighted cost from this morning on, over cases that look alike."""
        weights = self._weights[cases]
        best = min(last_day - played, self._individual_cost) * float(weights.sum())
        if weights @ self._hindsight[played, cases] >= best * _TIE:
            return best  # the group has nothing to offer
        state = (played, cases.tobytes())
        if state in self._known:
            return self._known[state]
        require_size("the number of states in a best response", len(self._known), _MOST_STATES)

        prices = self._prices[played, cases]
        fails = np.isinf(prices)
        costs_today = weights @ np.where(fails, 1, prices)
        lower_bounds = costs_today + (weights * self._hindsight[played + 1, cases]) @ fails
        for bid in np.argsort(lower_bounds):
            if lower_bounds[bid] >= best * _TIE:
                break
            left = cases[fails[:, bid]]
            seen = self._seen[played + 1, left]
            cost = float(costs_today[bid])
            for observation in set(seen.tolist()):
                cost += self.least_cost(left[seen == observation], played + 1, last_day)
            best = min(best, cost)
        self._known[state] = best
        return best
