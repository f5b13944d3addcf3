"""The compiled loops over a batch, in the order of an episode: start, guard, play and score.

As NumPy calls, the same step would spend most of its time on the overhead of each call. Most
results go into arrays that the caller made, since Numba is slow to hand over an array of its own.
"""

from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Floats, Ints, Observations
from masr_gym.common.compiled import inlined
from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE
from masr_gym.envs import rules
from masr_gym.envs.config import Config
from masr_gym.envs.instances import Days, Instances
from masr_gym.envs.rules import GROUP, INDIVIDUAL, RENT, Constants, Tables
from masr_gym.envs.vector.calls import Handle, kernel, uncounted
from masr_gym.envs.vector.places import places_of
from masr_gym.guarantee.guard import RENTING, guard_day, new_accounts
from masr_gym.guarantee.table import Table

play_agents = inlined(rules.play_agents)
_cost_on = inlined(rules.cost_on)
_show_first_predictions = inlined(rules.show_first_predictions)
_show_predictions = inlined(rules.show_predictions)
_score_episode = inlined(rules.score_episode)

# Rows that lie a power of two apart would compete for the same places in the processor's cache.
PADDING = 16

_NEW_ACCOUNT = new_accounts(1)[0]

# The rows of ``Episodes.counters``. ACTIVE counts those who still decide, and is 0 after the end.
TODAY, ACTIVE, GONE, NEXT_DEPARTURE, PURCHASE_STATE, LAST_ACTION = range(6)


class Episodes(NamedTuple):
    """What changes as the slots play. What a batch has no use for has no columns."""

    counters: Days  # a row for each name above, and a column for each slot
    reward_per_cost: Floats  # today's
    observations: Observations
    passes: NDArray[np.int8]  # this and the next two are those of ``rules.play_agents``
    last_decision: Days
    last_cost: Floats
    accounts: Floats  # the guard's
    capped_paid: Ints  # for the guard: the sum of min(N_m, B) over those who have left

    @classmethod
    def empty(cls, config: Config, n: int) -> Self:
        m = config.game.n_agents
        return cls(
            np.zeros((LAST_ACTION + 1, n + PADDING), np.int32),
            np.zeros(n),
            np.zeros((n, config.layout.width), np.float32),
            np.zeros((n, m), np.int8),
            np.zeros((n, m * config.per_agent), np.int32),
            np.zeros((n, m * config.per_agent)),
            np.zeros((n, len(_NEW_ACCOUNT) * (config.reserve is not None))),
            np.zeros(n * (config.reserve is not None), np.int64),
        )


State: TypeAlias = Handle[tuple[Constants, Tables, Episodes, Instances]]


@kernel
def are_valid(actions: Ints) -> bool:
    """The twin of ``check_actions``, for a flat array."""
    greatest = np.uint64(0)
    for action in _unsigned(actions):
        greatest = max(greatest, action)
    return bool(greatest <= GROUP)


@kernel
def start(state: State, slots: Ints, new: Instances, first_row: int) -> None:
    """Start ``slots`` on consecutive rows of ``new``."""
    constants, _, episodes, instances = state.value
    m, horizon = constants.n_agents, constants.max_days
    counters, observations = episodes.counters, episodes.observations
    _copy_rows(new.days, first_row, instances.days, slots)
    _copy_rows(new.departures, first_row, instances.departures, slots)
    _copy_rows(new.reward_per_cost, first_row, instances.reward_per_cost, slots)
    _copy_rows(new.agent_optima, first_row, instances.agent_optima, slots)
    _copy_rows(new.predictions, first_row, instances.predictions, slots)
    _copy_rows(new.by_prediction, first_row, instances.by_prediction, slots)
    _copy_rows(new.coins, first_row, instances.coins, slots)
    for slot in _unsigned(slots):
        counters[TODAY, slot], counters[ACTIVE, slot], counters[GONE, slot] = 1, m, 0
        counters[NEXT_DEPARTURE, slot] = instances.departures[slot, 0]
        counters[PURCHASE_STATE, slot] = m
        episodes.reward_per_cost[slot] = instances.reward_per_cost[slot, 0]
        for column in range(observations.shape[1]):
            observations[slot, column] = 0
        observations[slot, DAY] = 1 / horizon
        if len(episodes.capped_paid):
            episodes.capped_paid[slot] = 0
            for column in range(len(_NEW_ACCOUNT)):
                episodes.accounts[slot, column] = _NEW_ACCOUNT[column]
        for agent in range(episodes.last_decision.shape[1]):
            episodes.passes[slot, agent], episodes.last_cost[slot, agent] = RENT, 1
            episodes.last_decision[slot, agent] = instances.days[slot, agent]
            observations[slot, constants.flags_at + agent] = 1
    if instances.predictions.shape[1]:
        for slot in _unsigned(slots):
            predictions, order = instances.predictions[slot], instances.by_prediction[slot]
            _show_first_predictions(constants, predictions, order, observations[slot])
            for agent in range(constants.flags_at - constants.own_predictions_at):
                own_prediction = predictions[agent] / horizon
                observations[slot, constants.own_predictions_at + agent] = own_prediction


@inlined
def _copy_rows(
    source: NDArray[np.generic], first_row: int, target: NDArray[np.generic], slots: Ints
) -> None:
    for index in range(len(slots) if source.shape[1] else 0):
        slot, row = np.uint64(slots[index]), np.uint64(first_row + index)
        for column in range(source.shape[1]):
            target[slot, column] = source[row, column]


@inlined
def _update_predictions(
    constants: Constants,
    episodes: Episodes,
    instances: Instances,
    slot: int,
    today: int,
    inactive_before: int,
) -> None:
    _show_predictions(
        constants,
        today,
        inactive_before,
        episodes.counters[GONE, slot],
        instances.days[slot],
        episodes.passes[slot],
        instances.predictions[slot],
        instances.by_prediction[slot],
        episodes.observations[slot],
    )


@kernel
def guard_group_day(
    state: State, table: Table, cap: float, cheaper_pass: Ints, wished: Ints
) -> tuple[Ints, Floats]:
    """Return the actions that the guard takes, and its chances of buying."""
    _, _, episodes, instances = state.value
    actives, accounts, coins = episodes.counters[ACTIVE], episodes.accounts, instances.coins
    taken, chances = np.empty(len(wished), np.int64), np.zeros(len(wished))
    _guard_slots(episodes, table, cap, wished, chances)
    for slot in range(len(wished)):
        buys = (actives[slot] > 0) & (accounts[slot, RENTING] <= coins[slot, 0])
        taken[slot] = cheaper_pass[actives[slot]] * buys
    return taken, chances


@uncounted
def _guard_slots(
    episodes: Episodes, table: Table, cap: float, wished: Ints, chances: Floats
) -> None:
    todays, actives = episodes.counters[TODAY], episodes.counters[ACTIVE]
    accounts, capped_paid = episodes.accounts, episodes.capped_paid
    for slot in range(len(wished)):
        today, active, paid = todays[slot], actives[slot], capped_paid[slot]
        if active:
            wish = 1.0 * (wished[slot] != RENT)
            chances[slot] = guard_day(table, cap, accounts[slot], today, active, paid, wish)


@kernel
def play_group_day(state: State, actions: Ints, costs: Floats, rewards: Floats) -> Ints:
    """Fill in the costs and the rewards, and return the slots that ended."""
    constants, (prices, _, _), episodes, instances = state.value
    m, n = constants.n_agents, len(actions)
    one_day = 1 / constants.max_days  # in float32, its multiples equal the quotients
    counters, observations = episodes.counters, episodes.observations
    todays, actives, next_departures = counters[TODAY], counters[ACTIVE], counters[NEXT_DEPARTURE]
    departures, reward_per_cost = instances.departures, episodes.reward_per_cost

    # Most slots only rent. This pass has no branch, so it runs on vector instructions.
    has_ended, has_leavers = np.empty(n, np.bool_), np.empty(n, np.bool_)
    for slot in range(n):
        is_running, rents = actives[slot] > 0, actions[slot] == RENT
        is_departure_day = todays[slot] == next_departures[slot]
        has_ended[slot] = is_running & ~rents
        has_leavers[slot] = is_running & rents & is_departure_day
        todays[slot] += is_running & rents & ~is_departure_day
        costs[slot] = actives[slot]
        rewards[slot] = actives[slot] * reward_per_cost[slot]

    # In the evening, some agents leave.
    for slot in _unsigned(places_of(has_leavers)):
        today, inactive_before = todays[slot], counters[GONE, slot]
        inactive = inactive_before
        while inactive < m and departures[slot, inactive] == today:
            observations[slot, FIRST_REVEALED + inactive] = today * one_day
            inactive += 1
        observations[slot, INACTIVE] = inactive / m
        counters[GONE, slot] = inactive
        if len(episodes.capped_paid):
            capped_day = min(today, constants.individual_cost)
            episodes.capped_paid[slot] += (inactive - inactive_before) * capped_day
        if instances.predictions.shape[1]:
            _update_predictions(constants, episodes, instances, slot, today, inactive_before)
        if inactive == m:
            has_ended[slot] = True
        else:
            todays[slot], actives[slot] = today + 1, m - inactive
            next_departures[slot] = departures[slot, inactive]
            if instances.reward_per_cost.shape[1] > 1:
                reward_per_cost[slot] = instances.reward_per_cost[slot, inactive]

    # An episode ends with a purchase, or with the last agent's last day of renting.
    ended = places_of(has_ended)
    for slot in _unsigned(ended):
        action = actions[slot]
        if action != RENT:
            costs[slot] = prices[action, actives[slot]]
            rewards[slot] = costs[slot] * reward_per_cost[slot]
        counters[PURCHASE_STATE, slot] = counters[GONE, slot]
        actives[slot], counters[LAST_ACTION, slot] = 0, action

    for slot in range(n):
        observations[slot, DAY] = todays[slot] * one_day
    return ended


@inlined
def _unsigned(slots: Ints) -> NDArray[np.uint64]:
    """An index that cannot be negative saves Numba a test on every access."""
    return slots.view(np.uint64)


@kernel
def play_per_agent_day(state: State, actions: Ints, costs: Floats, rewards: Floats) -> Ints:
    """Fill in the costs and the rewards, and return the slots that ended."""
    constants, (prices, shares, _), episodes, instances = state.value
    m, n = constants.n_agents, len(actions)
    counters, observations = episodes.counters, episodes.observations
    last_decision, last_cost = episodes.last_decision, episodes.last_cost
    has_ended = np.zeros(n, np.bool_)
    for slot in range(n):
        if not counters[ACTIVE, slot]:
            costs[slot] = rewards[slot] = 0
            continue
        today, inactive_before = counters[TODAY, slot], counters[GONE, slot]
        renters, individuals, sharers, inactive = play_agents(
            constants,
            shares,
            today,
            inactive_before,
            actions[slot],
            last_decision[slot],
            last_cost[slot],
            episodes.passes[slot],
            observations[slot],
        )
        costs[slot] = renters + prices[INDIVIDUAL, individuals] + prices[GROUP, sharers]
        rewards[slot] = costs[slot] * episodes.reward_per_cost[slot]
        if instances.agent_optima.shape[1] and constants.dense:
            ratios = 0.0
            for agent in range(m):
                own_cost = _cost_on(today, last_decision[slot, agent], last_cost[slot, agent])
                ratios += own_cost / instances.agent_optima[slot, agent]
            rewards[slot] = -ratios / m
        if individuals or sharers:
            counters[PURCHASE_STATE, slot] = min(counters[PURCHASE_STATE, slot], inactive_before)

        leavers = inactive - inactive_before
        if leavers:
            counters[GONE, slot], observations[slot, INACTIVE] = inactive, inactive / m
            if instances.predictions.shape[1]:
                _update_predictions(constants, episodes, instances, slot, today, inactive_before)
        counters[ACTIVE, slot] = renters - leavers
        if leavers == renters:
            has_ended[slot] = True
        else:
            counters[TODAY, slot] = today + 1
            observations[slot, DAY] = (today + 1) / constants.max_days
    return places_of(has_ended)


@kernel
def score(
    state: State, ended: Ints, rewards: Floats, scores: Floats, active_days: Days, predictions: Days
) -> None:
    """Complete the last rewards of the slots that ended, and fill in their final infos."""
    constants, (_, shares, thresholds), episodes, instances = state.value
    m, counters = constants.n_agents, episodes.counters
    totals = np.empty(m)
    for slot in _unsigned(ended):  # apart, so that the processor fetches many rows at once
        for agent in range(m):
            active_days[slot, agent] = instances.days[slot, agent]
        for agent in range(predictions.shape[1]):
            predictions[slot, agent] = instances.predictions[slot, agent]
    for slot in _unsigned(ended):
        days, purchase_state = instances.days[slot], counters[PURCHASE_STATE, slot]
        if episodes.last_decision.shape[1]:
            for agent in range(m):
                last_day = episodes.last_decision[slot, agent]
                totals[agent] = last_day - 1 + episodes.last_cost[slot, agent]
        else:
            today = counters[TODAY, slot]
            last_total = today - 1 + shares[counters[LAST_ACTION, slot], m - purchase_state]
            for agent in range(m):
                totals[agent] = days[agent] if days[agent] < today else last_total
        values, remainder = _score_episode(
            constants, thresholds, days, instances.departures[slot], totals, purchase_state
        )
        rewards[slot] += remainder
        for key in range(len(values)):
            scores[key, slot] = values[key]
