"""Scoring a policy on given instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from masr_gym.analysis.histories import lexicographic_order, trace_paths
from masr_gym.analysis.ledger import Ledger, purchase_terms
from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.checks import one_of, whole_number
from masr_gym.core.game import OBJECTIVES, Action, Game, check_instances
from masr_gym.core.observation import observe
from masr_gym.core.optima import Optima
from masr_gym.core.policy import Policy, check_policy, checked_probabilities, draw_actions

_BLOCK_VALUES = 2**18  # observation values at a time: enough to batch, few enough for the cache


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One value for each instance: an expectation over the coin flips, or one episode's result.

    Attributes:
        cost: The group's total cost.
        overall, state_dependent, individual: The ratio under each objective.
        individual_min, individual_max: The least and the greatest of the agents' ratios.
        days_played: The length of the episode.
    """

    cost: Floats
    overall: Floats
    state_dependent: Floats
    individual: Floats
    individual_min: Floats
    individual_max: Floats
    days_played: Floats

    def ratio(self, objective: str) -> Floats:
        """What the mean averages."""
        ratios: Floats = getattr(self, one_of("objective", objective, OBJECTIVES))
        return ratios

    def greatest_ratio(self, objective: str) -> Floats:
        """What the worst case maximises: for ``individual``, the greatest agent's ratio."""
        return self.individual_max if objective == "individual" else self.ratio(objective)


def evaluate(policy: Policy, game: Game, instances: Any) -> Evaluation:
    """Score a policy on instances, (n, M) or (M,), exactly over its own coin flips."""
    return _evaluation(policy, game, instances, None)


def sample_episodes(policy: Policy, game: Game, instances: Any, seed: int = 0) -> Evaluation:
    """Play each instance once, with coin flips drawn from ``seed``."""
    # A stream of its own, so that the seed that drew the instances can serve here too.
    rng = np.random.default_rng([whole_number("seed", seed, low=0), 1])
    return _evaluation(policy, game, instances, rng)


def _evaluation(
    policy: Policy, game: Game, instances: Any, rng: np.random.Generator | None
) -> Evaluation:
    check_policy(policy, game)
    days = np.sort(np.atleast_2d(check_instances(game, instances)), axis=1)
    order = lexicographic_order(days)
    columns = np.empty((7, len(days)))
    chunk = max(1, _BLOCK_VALUES // game.n_agents)
    for rows in np.split(order, range(chunk, len(order), chunk)):
        ledger, days_played = _play(policy, game, days[rows], rng)
        agent_ratios = ledger.agent_ratios()
        columns[:, rows] = [
            ledger.agent_costs().sum(axis=1),
            ledger.ratios("overall"),
            ledger.ratios("state_dependent"),
            agent_ratios.mean(axis=1),
            agent_ratios.min(axis=1),
            agent_ratios.max(axis=1),
            days_played,
        ]
    return Evaluation(*columns)


def _play(
    policy: Policy, game: Game, days: Ints, rng: np.random.Generator | None
) -> tuple[Ledger, Floats]:
    """Follow ordered instances through blocks of days, asking about each history once."""
    n, m = days.shape
    chance, own_cost = np.zeros((2, n, m + 1))
    still_renting, days_played = np.ones(n), np.zeros(n)
    rows, first_day = np.arange(n), 1
    while len(rows):
        block = days[rows]
        span = max(1, _BLOCK_VALUES // (len(rows) * m))
        last_day = min(first_day + span - 1, int(block[:, -1].max()))
        paths = trace_paths(block, first_day, last_day)
        examples = block[paths.row]
        probabilities = checked_probabilities(policy, observe(game, paths.day, examples))
        day, inactive = paths.day, np.einsum("nm->n", examples < paths.day[:, None], dtype=np.int64)
        history = paths.history
        if rng is not None:  # every instance flips its own coins
            cells = history.ravel()
            probabilities = np.eye(len(Action))[draw_actions(probabilities[cells], rng)]
            day, inactive = day[cells], inactive[cells]
            history = np.arange(cells.size).reshape(history.shape)
        buys, buyer_cost = purchase_terms(game, probabilities, day, inactive)

        rents = np.where(paths.playing, probabilities[:, Action.RENT][history], 1)
        reached = np.cumprod(np.vstack([still_renting[rows], rents]), axis=0)
        still_renting[rows], mornings = reached[-1], reached[:-1] * paths.playing
        days_played[rows] += mornings.sum(axis=0)
        entries = (np.arange(len(rows)) * (m + 1) + inactive[history]).ravel()
        for account, terms in ((chance, buys), (own_cost, buyer_cost)):
            sums = np.bincount(entries, (mornings * terms[history]).ravel(), len(rows) * (m + 1))
            account[rows] += sums.reshape(len(rows), m + 1)

        first_day = last_day + 1
        rows = rows[(still_renting[rows] > 0) & (block[:, -1] >= first_day)]
    chance[:, m] = still_renting
    return Ledger(Optima(game, days), chance, own_cost), days_played
