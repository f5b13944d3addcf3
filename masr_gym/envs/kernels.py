"""The compiled loops of GroupBatch and of the vector environment.

As NumPy calls, the same step spends most of its time on the overhead of each call.
"""

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers, Observations
from masr_gym.core.compiled import compiled
from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE

# The rows of the integer state. ACTIVE is 0 once an episode has ended.
TODAY, ACTIVE, NEXT_DEPARTURE, LAST_ACTION = STATE_ROWS = range(4)


@compiled
def start(
    slots: Ints,
    new_records: Floats,
    state: Ints,
    records: Floats,
    reward_per_cost: Floats,
    observations: Observations,
    constants: tuple[int, ...],
) -> None:
    m, horizon, _, departures_at, _, rewards_at, _ = constants
    for row, slot in enumerate(slots):
        for column in range(records.shape[1]):
            records[slot, column] = new_records[row, column]
        observations[slot] = 0
        observations[slot, DAY] = 1 / horizon
        state[TODAY, slot] = 1
        state[ACTIVE, slot] = m
        state[NEXT_DEPARTURE, slot] = records[slot, departures_at]
        reward_per_cost[slot] = records[slot, rewards_at]


@compiled
def play_day(
    actions: Ints,
    prices: Floats,
    state: Ints,
    records: Floats,
    reward_per_cost: Floats,
    observations: Observations,
    constants: tuple[int, ...],
) -> tuple[Floats, Floats, Ints, Floats, Floats]:
    """Return costs, rewards, the slots that ended, their agents' totals and their OPT_SD."""
    m, horizon, days_at, departures_at, opt_state_at, rewards_at, reward_stride = constants
    n = len(actions)
    costs, rewards, is_eventful = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    todays, actives, next_departures = state[TODAY], state[ACTIVE], state[NEXT_DEPARTURE]
    # Most slots only rent. This pass has no branch, so it runs on vector instructions.
    for slot in range(n):
        is_running = actives[slot] > 0
        has_event = (actions[slot] != 0) | (todays[slot] == next_departures[slot])
        is_eventful[slot] = is_running & has_event
        todays[slot] += is_running & ~has_event
        costs[slot] = actives[slot]
        rewards[slot] = actives[slot] * reward_per_cost[slot]

    eventful: Numbers = np.flatnonzero(is_eventful)
    ended, ended_active, n_ended = np.empty_like(eventful), np.empty_like(eventful), 0
    for slot in eventful:
        today, active, action = todays[slot], actives[slot], actions[slot]
        costs[slot] = prices[action, active]
        rewards[slot] = costs[slot] * reward_per_cost[slot]
        remaining = 0 if action else active
        if not action:
            inactive = m - active
            while records[slot, departures_at + inactive] == today:
                observations[slot, FIRST_REVEALED + inactive] = today / horizon
                inactive += 1
            observations[slot, INACTIVE] = inactive / m
            state[ACTIVE, slot] = remaining = m - inactive
            state[NEXT_DEPARTURE, slot] = records[slot, departures_at + inactive]
            reward_per_cost[slot] = records[slot, rewards_at + inactive * reward_stride]
        if remaining:
            state[TODAY, slot] = today + 1
        else:
            state[ACTIVE, slot], state[LAST_ACTION, slot] = 0, action
            ended[n_ended], ended_active[n_ended] = slot, active
            n_ended += 1
    for slot in range(n):
        observations[slot, DAY] = todays[slot] / horizon

    agent_totals, opt_state = np.empty((n_ended, m)), np.empty(n_ended)
    for row in range(n_ended):
        slot, active = ended[row], ended_active[row]
        today = state[TODAY, slot]
        stayer_total = today - 1 + costs[slot] / active
        for agent in range(m):
            days = records[slot, days_at + agent]
            agent_totals[row, agent] = days if days < today else stayer_total
        opt_state[row] = records[slot, opt_state_at + (m - active if actions[slot] else m)]
    return costs, rewards, ended[:n_ended], agent_totals, opt_state


@compiled
def spread(n: int, slots: Ints, scores: Floats, days: Numbers) -> tuple[Floats, Numbers]:
    """The outcomes of some slots, placed among zeros for all n."""
    all_scores, all_days = np.zeros((len(scores), n)), np.zeros((n, days.shape[1]), days.dtype)
    for row, slot in enumerate(slots):
        for key in range(len(scores)):
            all_scores[key, slot] = scores[key, row]
        for agent in range(days.shape[1]):
            all_days[slot, agent] = days[row, agent]
    return all_scores, all_days
