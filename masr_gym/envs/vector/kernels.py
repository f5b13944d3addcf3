"""The compiled loops over a batch, in the order of an episode: start, play and score.

As NumPy calls, the same step would spend most of its time on the overhead of each call. The loops
check no index: ``SkiRentalBatch`` validates the actions and makes every other array itself.
"""

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.compiled import inlined
from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE
from masr_gym.envs import rules
from masr_gym.envs.instances import Days, Instances
from masr_gym.envs.rules import GROUP, INDIVIDUAL, RENT, Constants
from masr_gym.envs.vector.calls import kernel
from masr_gym.envs.vector.state import BatchState, Episodes
from masr_gym.guarantee.guard import new_accounts

play_agents = inlined(rules.play_agents)
_cost_on = inlined(rules.cost_on)
_show_first_predictions = inlined(rules.show_first_predictions)
_show_predictions = inlined(rules.show_predictions)
_score_episode = inlined(rules.score_episode)

_NEW_ACCOUNT = new_accounts(1)[0]


@inlined
def _unsigned(values: Ints) -> NDArray[np.uint64]:
    """An index that cannot be negative saves Numba a test on every access."""
    return values.view(np.uint64)


@kernel
def are_valid(actions: Ints) -> bool:
    """The twin of ``check_actions``, for a flat array."""
    greatest = np.uint64(0)
    for action in _unsigned(actions):  # as which a negative number is huge
        greatest = max(greatest, action)
    return bool(greatest <= GROUP)


@kernel
def start(state: BatchState, slots: Ints, new: Instances, first_row: int) -> None:
    """Start ``slots`` on consecutive rows of ``new``."""
    constants, episodes, instances = state.constants, state.episodes, state.instances
    m, horizon, observations = constants.n_agents, constants.max_days, episodes.observations
    _copy_rows(new.days, first_row, instances.days, slots)
    _copy_rows(new.departures, first_row, instances.departures, slots)
    _copy_rows(new.reward_per_cost, first_row, instances.reward_per_cost, slots)
    _copy_rows(new.agent_optima, first_row, instances.agent_optima, slots)
    _copy_rows(new.predictions, first_row, instances.predictions, slots)
    _copy_rows(new.by_prediction, first_row, instances.by_prediction, slots)
    _copy_rows(new.coins, first_row, instances.coins, slots)
    for slot in _unsigned(slots):
        episodes.today[slot] = 1
        episodes.active[slot] = episodes.purchase_state[slot] = m
        episodes.inactive[slot] = 0
        episodes.next_departure[slot] = instances.departures[slot, 0]
        episodes.reward_per_cost[slot] = instances.reward_per_cost[slot, 0]
        for column in range(observations.shape[1]):
            observations[slot, column] = 0
        observations[slot, DAY] = 1 / horizon
        if constants.has_cap:
            episodes.paid[slot] = episodes.capped_paid[slot] = 0
            for column in range(len(_NEW_ACCOUNT)):
                episodes.accounts[slot, column] = _NEW_ACCOUNT[column]
        if constants.per_agent:
            for agent in range(m):
                episodes.passes[slot, agent], episodes.last_cost[slot, agent] = RENT, 1
                episodes.last_decision[slot, agent] = instances.days[slot, agent]
                observations[slot, constants.flags_at + agent] = 1
    if constants.has_predictions:
        for slot in _unsigned(slots):
            predictions, order = instances.predictions[slot], instances.by_prediction[slot]
            _show_first_predictions(constants, predictions, order, observations[slot])
            if constants.per_agent:
                for agent in range(m):
                    own_prediction = predictions[agent] / horizon
                    observations[slot, constants.own_predictions_at + agent] = own_prediction


@inlined
def _copy_rows(
    source: NDArray[np.generic], first_row: int, target: NDArray[np.generic], slots: Ints
) -> None:
    if source.shape[1] > 0:
        for index in range(len(slots)):
            slot, row = np.uint64(slots[index]), np.uint64(first_row + index)
            for column in range(source.shape[1]):
                target[slot, column] = source[row, column]


@kernel
def play_group_day(state: BatchState, actions: Ints, costs: Floats, rewards: Floats) -> Ints:
    """Fill in the costs and the rewards, and return the slots that ended."""
    constants, episodes, instances = state.constants, state.episodes, state.instances
    m, prices, observations = constants.n_agents, state.tables.prices, episodes.observations
    one_day = 1 / constants.max_days  # in float32, its multiples equal the quotients
    has_event = _rent_everywhere(episodes, actions, costs, rewards)

    # List the flagged slots. A branch would be mispredicted, so every slot is written, and the
    # next one overwrites it unless it is flagged.
    events, n_events = np.empty(len(actions), np.uint32), 0
    for slot in range(len(actions)):
        observations[slot, DAY] = episodes.today[slot] * one_day
        events[n_events] = slot
        n_events += has_event[slot]

    # In those few, the group buys or somebody leaves.
    ended, n_ended = np.empty(n_events, np.int64), 0
    for slot in events[:n_events]:
        today, active, action = episodes.today[slot], episodes.active[slot], actions[slot]
        inactive = inactive_before = m - active
        if action != RENT:
            costs[slot] = prices[action, active]
            rewards[slot] = costs[slot] * episodes.reward_per_cost[slot]
        else:
            while inactive < m and instances.departures[slot, inactive] == today:
                observations[slot, FIRST_REVEALED + inactive] = today * one_day
                inactive += 1
            observations[slot, INACTIVE] = inactive / m
            episodes.inactive[slot] = inactive
            if constants.has_cap:
                leavers = inactive - inactive_before
                episodes.paid[slot] += leavers * today
                episodes.capped_paid[slot] += leavers * min(today, constants.individual_cost)
            if constants.has_predictions:
                _update_predictions(constants, episodes, instances, slot, today, inactive_before)

        if action == RENT and inactive < m:
            episodes.today[slot], episodes.active[slot] = today + 1, m - inactive
            observations[slot, DAY] = (today + 1) * one_day
            episodes.next_departure[slot] = instances.departures[slot, inactive]
            if instances.reward_per_cost.shape[1] > 1:  # one for each state
                episodes.reward_per_cost[slot] = instances.reward_per_cost[slot, inactive]
        else:
            episodes.active[slot], episodes.last_action[slot] = 0, action
            episodes.purchase_state[slot] = inactive
            ended[n_ended] = slot
            n_ended += 1
    return ended[:n_ended]


@inlined
def _rent_everywhere(episodes: Episodes, actions: Ints, costs: Floats, rewards: Floats) -> Bools:
    """Charge every slot a day's rent. Flag those where more happens, and move the others on.

    The loop has no branch, so it runs on vector instructions.
    """
    today, active, next_departure = episodes.today, episodes.active, episodes.next_departure
    has_event = np.empty(len(actions), np.bool_)
    for slot in range(len(actions)):
        costs[slot] = active[slot]
        rewards[slot] = active[slot] * episodes.reward_per_cost[slot]
        is_running = active[slot] > 0
        is_quiet = (actions[slot] == RENT) & (today[slot] != next_departure[slot])
        has_event[slot] = is_running & ~is_quiet
        today[slot] += is_running & is_quiet
    return has_event


@kernel
def play_per_agent_day(state: BatchState, actions: Ints, costs: Floats, rewards: Floats) -> Ints:
    """Fill in the costs and the rewards, and return the slots that ended."""
    constants, episodes, instances = state.constants, state.episodes, state.instances
    m, prices, shares = constants.n_agents, state.tables.prices, state.tables.shares
    observations = episodes.observations
    last_decision, last_cost = episodes.last_decision, episodes.last_cost
    ended, n_ended = np.empty(len(actions), np.int64), 0
    for slot in range(len(actions)):
        if episodes.active[slot] == 0:
            costs[slot] = rewards[slot] = 0
            continue
        today, inactive_before = episodes.today[slot], episodes.inactive[slot]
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
        if constants.dense and instances.agent_optima.shape[1] > 0:
            ratios = 0.0
            for agent in range(m):
                own_cost = _cost_on(today, last_decision[slot, agent], last_cost[slot, agent])
                ratios += own_cost / instances.agent_optima[slot, agent]
            rewards[slot] = -ratios / m
        if individuals or sharers:
            episodes.purchase_state[slot] = min(episodes.purchase_state[slot], inactive_before)

        leavers = inactive - inactive_before
        if leavers:
            episodes.inactive[slot], observations[slot, INACTIVE] = inactive, inactive / m
            if constants.has_predictions:
                _update_predictions(constants, episodes, instances, slot, today, inactive_before)
        episodes.active[slot] = renters - leavers
        if leavers < renters:
            episodes.today[slot] = today + 1
            observations[slot, DAY] = (today + 1) / constants.max_days
        else:
            ended[n_ended] = slot
            n_ended += 1
    return ended[:n_ended]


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
        episodes.inactive[slot],
        instances.days[slot],
        episodes.passes[slot],
        instances.predictions[slot],
        instances.by_prediction[slot],
        episodes.observations[slot],
    )


@kernel
def score(
    state: BatchState,
    ended: Ints,
    rewards: Floats,
    scores: Floats,
    active_days: Days,
    predictions: Days,
) -> None:
    """Complete the last rewards of the slots that ended, and fill in their final infos."""
    constants, episodes, instances = state.constants, state.episodes, state.instances
    m, shares, thresholds = constants.n_agents, state.tables.shares, state.tables.thresholds
    totals = np.empty(m)
    for slot in _unsigned(ended):  # apart, so that the processor fetches many rows at once
        for agent in range(m):
            active_days[slot, agent] = instances.days[slot, agent]
        if constants.has_predictions:
            for agent in range(m):
                predictions[slot, agent] = instances.predictions[slot, agent]
    for slot in _unsigned(ended):
        days, purchase_state = instances.days[slot], episodes.purchase_state[slot]
        if constants.per_agent:
            for agent in range(m):
                last_day = episodes.last_decision[slot, agent]
                totals[agent] = last_day - 1 + episodes.last_cost[slot, agent]
        else:
            today = episodes.today[slot]
            last_total = today - 1 + shares[episodes.last_action[slot], m - purchase_state]
            for agent in range(m):
                totals[agent] = days[agent] if days[agent] < today else last_total
        values, remainder = _score_episode(
            constants, thresholds, days, instances.departures[slot], totals, purchase_state
        )
        rewards[slot] += remainder
        for key in range(len(values)):
            scores[key, slot] = values[key]
