"""The parts of a step that look at each agent of one episode, written once for all environments.

The single environment runs these functions as they are, on lists, and so needs no Numba. The vector
environment compiles them, and passes rows of its arrays. They therefore hold only plain loops.
"""

from typing import NamedTuple, Self

import numpy as np

from masr_gym.common.arrays import Numbers, Observations
from masr_gym.core.game import Action
from masr_gym.core.objectives import OBJECTIVES, STATE_DEPENDENT
from masr_gym.core.observation import FIRST_REVEALED
from masr_gym.envs.config import Config

RENT, INDIVIDUAL, GROUP = Action.RENT.value, Action.INDIVIDUAL.value, Action.GROUP.value

# The numbers in an episode's final info.
SCORES = (
    "total_cost",
    "opt",
    "ratio",
    *(f"ratio_{name}" for name in OBJECTIVES),
    "ratio_individual_min",
    "ratio_individual_max",
)


class Constants(NamedTuple):
    """A configuration as plain numbers. Those ending in ``_at`` are places in the observation."""

    n_agents: int
    individual_cost: int
    group_cost: int
    max_days: int
    objective: int  # its place in OBJECTIVES
    dense: bool
    per_agent: bool
    has_predictions: bool
    has_cap: bool
    pays_remainder: bool  # the optimum behind the dense rewards may not be the final one
    predicted_left_at: int
    predicted_active_at: int
    own_predictions_at: int
    flags_at: int

    @classmethod
    def of(cls, config: Config) -> Self:
        game, layout = config.game, config.layout
        return cls(
            n_agents=game.n_agents,
            individual_cost=game.individual_cost,
            group_cost=game.group_cost,
            max_days=game.max_days,
            objective=list(OBJECTIVES).index(config.objective.name),
            dense=config.dense,
            per_agent=config.per_agent,
            has_predictions=layout.predictions,
            has_cap=config.has_cap,
            pays_remainder=config.objective is STATE_DEPENDENT,
            predicted_left_at=layout.predicted_left.start,
            predicted_active_at=layout.predicted_active.start,
            own_predictions_at=layout.own_predictions.start,
            flags_at=layout.flags.start,
        )


class Tables(NamedTuple):
    """The game's rules, looked up by the number of agents k = 0..M."""

    prices: Numbers  # by action and k: what they pay together for the day
    shares: Numbers  # by action and k: what each pays
    thresholds: Numbers  # T_SD
    cheaper_pass: Numbers

    @classmethod
    def of(cls, config: Config) -> Self:
        game, actions = config.game, np.arange(len(Action))[:, None]
        counts = np.arange(game.n_agents + 1.0)
        at_least_one = np.maximum(counts, 1)
        prices = np.where(counts > 0, game.pass_price(actions, counts), 0.0)
        shares = game.share(actions, at_least_one)
        prices[RENT], shares[RENT] = counts, 1
        return cls(prices, shares, game.threshold(at_least_one), game.cheaper_pass(counts))


def play_agents(
    constants: Constants,
    shares: Numbers,
    today: int,
    inactive: int,
    actions: Numbers,
    last_decision: Numbers,
    last_cost: Numbers,
    passes: Numbers,
    observation: Observations,
) -> tuple[int, int, int, int]:
    """Play one day on which each agent acts for itself.

    An agent decides up to its day in ``last_decision``: its last active day, until it buys. It pays
    1 on each earlier day, and ``last_cost`` on that one.

    Returns:
        How many rented, bought an individual pass and joined the group pass; and l.
    """
    renters = individuals = sharers = 0
    anyone_leaves = False
    for agent in range(constants.n_agents):
        if last_decision[agent] >= today:
            renters += actions[agent] == RENT
            individuals += actions[agent] == INDIVIDUAL
            sharers += actions[agent] == GROUP
            anyone_leaves |= last_decision[agent] == today
    if individuals or sharers or anyone_leaves:
        for agent in range(constants.n_agents):
            action = actions[agent]
            if action != RENT and last_decision[agent] >= today:
                last_decision[agent], passes[agent] = today, action
                last_cost[agent] = shares[action][sharers if action == GROUP else individuals]
                observation[constants.flags_at + agent] = 0
            elif last_decision[agent] == today:
                observation[FIRST_REVEALED + inactive] = today / constants.max_days
                observation[constants.flags_at + agent] = 0
                inactive += 1
    return renters, individuals, sharers, inactive


def cost_on(day: int, last_decision: int, last_cost: float) -> float:
    """What an agent paid on a day; see ``play_agents``."""
    if day == last_decision:
        return last_cost
    return 1.0 if day < last_decision else 0.0


def show_first_predictions(
    constants: Constants, predictions: Numbers, by_prediction: Numbers, observation: Observations
) -> None:
    """Write the active agents' block of predictions for the morning of day 1."""
    one_day = 1 / constants.max_days
    last = constants.predicted_active_at + constants.n_agents - 1
    for rank in range(constants.n_agents):
        observation[last - rank] = predictions[by_prediction[rank]] * one_day


def show_predictions(
    constants: Constants,
    today: int,
    inactive_before: int,
    inactive: int,
    days: Numbers,
    passes: Numbers,
    predictions: Numbers,
    by_prediction: Numbers,
    observation: Observations,
) -> None:
    """Write both blocks of predictions for the evening of ``today``.

    The order within a block follows the predictions and the revealed days, and nothing hidden.
    """
    one_day = 1 / constants.max_days
    next_left = constants.predicted_left_at + inactive_before
    next_active = constants.predicted_active_at + constants.n_agents - inactive
    for vacated in range(next_active, next_active + inactive - inactive_before):
        observation[vacated] = 0
    for agent in by_prediction:
        if days[agent] > today or passes[agent] != RENT:
            next_active -= 1
            observation[next_active] = predictions[agent] * one_day
        elif days[agent] == today:
            observation[next_left] = predictions[agent] * one_day
            next_left += 1


def score_episode(
    constants: Constants,
    thresholds: Numbers,
    days: Numbers,
    departures: Numbers,
    agent_totals: Numbers,
    purchase_state: int,
) -> tuple[tuple[float, ...], float]:
    """Score an episode whose first purchase was in state ``purchase_state``, or M without one.

    This is the twin, for one instance, of ``core.optima.Optima``.

    Returns:
        The SCORES, and what the last reward must add for all rewards to sum to minus the ratio.
    """
    m, group_price = constants.n_agents, constants.group_cost
    # Walk to the critical state l*. Nobody who leaves before it has stayed longer than B.
    critical = paid = paid_at_purchase = 0
    while critical < m and departures[critical] <= thresholds[m - critical]:
        paid += departures[critical]
        critical += 1
        if critical <= purchase_state:
            paid_at_purchase = paid

    # All floats: plain Python is much slower where it mixes them with integers.
    threshold, price = thresholds[m - critical], float(constants.individual_cost)
    capped_days = total = opt_individual = ratio_sum = greatest = 0.0
    least = np.inf
    for agent in range(m):
        day, cost = float(days[agent]), agent_totals[agent]
        optimum = day if day < threshold else threshold
        ratio = cost / optimum
        capped_days += day if day < price else price
        total += cost
        opt_individual += optimum
        ratio_sum += ratio
        if ratio < least:
            least = ratio
        if ratio > greatest:
            greatest = ratio
    total = float(int(total + 0.5))  # the shares of a pass add up to its price

    opt_overall = min(float(group_price), capped_days)
    opt_state = min(float(paid_at_purchase + group_price), capped_days)
    overall, state_dependent, individual = total / opt_overall, total / opt_state, ratio_sum / m
    opt = (opt_overall, opt_state, opt_individual)[constants.objective]
    ratio = (overall, state_dependent, individual)[constants.objective]
    remainder = 0.0
    if not constants.dense:
        remainder = -ratio
    elif constants.pays_remainder:
        remainder = total / min(paid + group_price, capped_days) - ratio
    return (total, opt, ratio, overall, state_dependent, individual, least, greatest), remainder
