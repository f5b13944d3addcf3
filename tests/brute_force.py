"""The model in plain Python, written from its definitions. It shares no code with the package."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.optimize import linprog

RENT, INDIVIDUAL, GROUP = range(3)


def sorted_instances(game):
    return list(combinations_with_replacement(range(1, game.max_days + 1), game.n_agents))


def cheapest_plan(game, days):
    """Tries every way for each agent to rent, to buy, or to share one group pass."""
    costs = []
    for plan in product(range(3), repeat=len(days)):
        own = [(n, game.individual_cost, 0)[choice] for n, choice in zip(days, plan, strict=True)]
        costs.append(sum(own) + game.group_cost * (GROUP in plan))
    return min(costs)


def t_sd(game, gone):
    return min(Fraction(game.group_cost, game.n_agents - gone), game.individual_cost)


def critical_state(game, days):
    stays = (gone for gone, n in enumerate(sorted(days)) if n > t_sd(game, gone))
    return next(stays, game.n_agents)


@cache
def state_optimum(game, days, gone):
    return sum(sorted(days)[:gone]) + cheapest_plan(game, sorted(days)[gone:])


def agent_optima(game, days):
    gone = critical_state(game, days)
    return [float(n if gone == game.n_agents else min(n, t_sd(game, gone))) for n in days]


def scores(game, days, costs, first_purchase_state):
    """What an episode in which the agents paid ``costs`` comes to."""
    days, total = tuple(days), sum(costs)
    state = min(first_purchase_state, critical_state(game, days))
    agents = [cost / best for cost, best in zip(costs, agent_optima(game, days), strict=True)]
    return {
        "cost": total,
        "overall": total / state_optimum(game, days, 0),
        "state_dependent": total / state_optimum(game, days, state),
        "individual": sum(agents) / len(agents),
        "agents": np.array(agents),
    }


def play(game, days, actions_on):
    """Play the per-agent actions ``actions_on(day)``. Return the scores and each day's cost."""
    costs, deciding = [0.0] * len(days), set(range(len(days)))
    day, gone, first_purchase_state, daily = 0, 0, game.n_agents, []
    while deciding:
        day += 1
        actions, before = actions_on(day), sum(costs)
        sharers = sum(actions[agent] == GROUP for agent in deciding)
        for agent in deciding:
            prices = (1, game.individual_cost, game.group_cost / max(sharers, 1))
            costs[agent] += prices[actions[agent]]
        renters = {agent for agent in deciding if actions[agent] == RENT}
        if renters != deciding:
            first_purchase_state = min(first_purchase_state, gone)
        deciding = {agent for agent in renters if days[agent] > day}
        gone += len(renters - deciding)
        daily.append(sum(costs) - before)
    return scores(game, days, costs, first_purchase_state), daily


@cache
def outcome(game, days, buying_day, action):
    """The group rents until ``buying_day``, which may be None."""
    return play(game, days, lambda day: [action * (day == buying_day)] * len(days))[0]


def history(days, day):
    return day, tuple(sorted(n for n in days if n < day))


def observation(game, day, revealed):
    padded = [*revealed, *[0] * (game.n_agents - len(revealed))]
    values = [day / game.max_days, len(revealed) / game.n_agents]
    return np.array(values + [n / game.max_days for n in padded], dtype=np.float32)


def seen_on(game, day, days, predictions=None):
    plain = observation(game, *history(days, day))
    if predictions is None:
        return plain
    pairs = sorted(zip(days, predictions, strict=True))
    gone = [guess for n, guess in pairs if n < day]
    active = sorted((guess for n, guess in pairs if n >= day), reverse=True)
    blocks = [*gone, *[0] * len(active), *active, *[0] * len(gone)]
    return np.append(plain, np.array(blocks) / game.max_days).astype(np.float32)


def expected_scores(policy, game, days, predictions=None):
    days, renting, totals = tuple(days), 1.0, defaultdict(float)

    def add(chance, result):
        for key, value in result.items():
            totals[key] = totals[key] + chance * value

    for day in range(1, max(days) + 1):
        chances = policy.action_probabilities(seen_on(game, day, days, predictions)[None])[0]
        for action in (INDIVIDUAL, GROUP):
            add(renting * chances[action], outcome(game, days, day, action))
        renting *= chances[RENT]
    add(renting, outcome(game, days, None, RENT))
    return totals


def greatest(result, objective):
    return result["agents"].max() if objective == "individual" else result[objective]


def worst_case(policy, game, objective):
    results = (expected_scores(policy, game, days) for days in sorted_instances(game))
    return max(greatest(result, objective) for result in results)


def sorted_pairs(game):
    """Every instance with every choice of predictions, as (days, predictions)."""
    pairs = product(range(1, game.max_days + 1), repeat=2)
    for agents in combinations_with_replacement(pairs, game.n_agents):
        yield tuple(zip(*agents, strict=True))


def _best_deterministic(game, objective, weights, combine):
    """Backward induction over groups of instances that share a history."""

    def value(day, group):
        def ending(members, buying_day, action):
            return [weights[d] * outcome(game, d, buying_day, action)[objective] for d in members]

        later = defaultdict(list)
        for days in group:
            later[history(days, day + 1) if max(days) > day else None].append(days)
        finished = ending(later.pop(None, []), None, RENT)
        renting = combine(finished + [value(day + 1, members) for members in later.values()])
        return min(renting, *(combine(ending(group, day, a)) for a in (INDIVIDUAL, GROUP)))

    return value(1, list(weights))


def best_mean(game, objective, weights):
    return _best_deterministic(game, objective, weights, sum)


def deterministic_minimax(game):
    return _best_deterministic(game, "overall", dict.fromkeys(sorted_instances(game), 1), max)


def linear_program(game, objective, weights=None, cap=None):
    """The minimax; or, given weights and a cap, the least mean under it."""
    instances = sorted_instances(game)
    moves = {d: list(product(range(1, max(d) + 1), (INDIVIDUAL, GROUP))) for d in instances}
    keys = sorted({(history(d, day), action) for d in instances for day, action in moves[d]})
    index = {key: position for position, key in enumerate(keys)}
    rows, limits, mean, base = [], [], np.zeros(len(keys) + 1), 0.0
    for days in instances:
        never, key = outcome(game, days, None, RENT), objective.replace("individual", "agents")
        ratios = np.zeros((np.size(never[key]), len(keys) + 1))
        path, ratios[:, -1] = np.zeros(len(keys) + 1), -1
        share = (weights or {}).get(days, 0)
        for day, action in moves[days]:
            column, result = index[history(days, day), action], outcome(game, days, day, action)
            path[column], ratios[:, column] = 1, result[key] - never[key]
            mean[column] += share * (result[objective] - never[objective])
        base += share * never[objective]
        rows += [path, *ratios]
        limits += [1, *-np.atleast_1d(never[key])]
    goal = np.eye(len(keys) + 1)[-1] if cap is None else mean
    return base + linprog(goal, rows, limits, bounds=[(0, None)] * len(keys) + [(0, cap)]).fun


def independent_weights(game, pmf):
    weights = defaultdict(float)
    for days in product(range(1, game.max_days + 1), repeat=game.n_agents):
        weights[tuple(sorted(days))] += math.prod(pmf[n - 1] for n in days)
    return weights


def geometric_pmf(game, p):
    last = game.max_days
    return [(1 - p) ** (n - 1) * (p if n < last else 1) for n in range(1, last + 1)]


def shared_churn_weights(game, a, b):
    """For whole a and b, by a quadrature that is exact for such polynomials."""
    points, shares = np.polynomial.legendre.leggauss(40)
    points = (points + 1) / 2
    shares = shares * points ** (a - 1) * (1 - points) ** (b - 1)
    by_point = independent_weights(game, geometric_pmf(game, points))
    return {days: chances @ shares / shares.sum() for days, chances in by_point.items()}
