"""What a day costs, and what it does to the cards."""

import numpy as np

from masr_gym.bahncard.game import Tariff
from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.compiled import compiled


@compiled
def spend_day(tariff: Tariff, fares: Ints, buy: Bools, days_left: Ints) -> Floats:
    """Return what n groups pay today, and move their ``days_left`` on to tomorrow morning.

    ``fares`` is (n, M). The others are (n, M + 1), with the group card last.
    """
    n, n_agents = fares.shape
    costs = np.empty(n)
    for slot in range(n):
        cost = 0.0
        group_days = days_left[slot, n_agents]
        if buy[slot, n_agents]:
            cost += tariff.group_cost
            group_days = tariff.valid_days
        days_left[slot, n_agents] = max(group_days - 1, 0)
        for member in range(n_agents):
            own_days = days_left[slot, member]
            if buy[slot, member]:
                cost += tariff.individual_cost
                own_days = tariff.valid_days
            days_left[slot, member] = max(own_days - 1, 0)
            share = tariff.beta if own_days + group_days > 0 else 1.0
            cost += share * fares[slot, member]
        costs[slot] = cost
    return costs
