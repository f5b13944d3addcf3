"""Scoring a policy on given instances."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.analysis.histories import Paths, lexicographic_order, trace_paths
from masr_gym.analysis.ledger import Ledger, purchase_terms
from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.checks import whole_number
from masr_gym.common.compiled import compiled
from masr_gym.core.game import Action, Game, check_instances
from masr_gym.core.memory import first_memory, follow
from masr_gym.core.objectives import OVERALL, STATE_DEPENDENT, objective_named
from masr_gym.core.observation import state_on
from masr_gym.core.optima import Optima
from masr_gym.core.policy import Policy
from masr_gym.core.predictions import check_predictions, sort_pairs
from masr_gym.core.probabilities import draw_actions
from masr_gym.core.query import check_policy
from masr_gym.core.visibility import is_shown_predictions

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
        """What the mean averages.

        Args:
            objective: An objective's name.

        Returns:
            Each instance's ratio.
        """
        ratios: Floats = getattr(self, objective_named(objective).name)
        return ratios

    def greatest_ratio(self, objective: str) -> Floats:
        """What the worst case maximises.

        Args:
            objective: An objective's name.

        Returns:
            Each instance's ratio; for ``individual``, its greatest agent's.
        """
        return self.individual_max if objective_named(objective).by_agent else self.ratio(objective)


def evaluate(
    policy: Policy, game: Game, instances: ArrayLike, *, predictions: ArrayLike | None = None
) -> Evaluation:
    """Score a policy on instances, exactly over its own coin flips.

    Args:
        policy: Any group policy.
        game: The game.
        instances: Active days, of shape (n, M) or (M,).
        predictions: One for each of those days, in the same shape and order.

    Returns:
        The expected cost and ratios on each instance.
    """
    return _evaluate(policy, game, instances, predictions, None)


def sample_episodes(
    policy: Policy,
    game: Game,
    instances: ArrayLike,
    seed: int = 0,
    *,
    predictions: ArrayLike | None = None,
) -> Evaluation:
    """Play each instance once.

    Args:
        policy: Any group policy.
        game: The game.
        instances: Active days, of shape (n, M) or (M,).
        seed: Fixes the coin flips.
        predictions: One for each of those days, in the same shape and order.

    Returns:
        The cost and ratios of each episode.
    """
    # A stream of its own, so that the seed that drew the instances can serve here too.
    rng = np.random.default_rng([whole_number("seed", seed, low=0), 1])
    return _evaluate(policy, game, instances, predictions, rng)


def _evaluate(
    policy: Policy,
    game: Game,
    instances: ArrayLike,
    predictions: ArrayLike | None,
    rng: np.random.Generator | None,
) -> Evaluation:
    check_policy(policy, game)
    days = check_instances(game, instances)
    predicted = None if predictions is None else check_predictions(game, predictions, days.shape)
    if is_shown_predictions(policy, predicted is not None):
        assert predicted is not None
        days, predicted = sort_pairs(game, np.atleast_2d(days), np.atleast_2d(predicted))
    else:
        days, predicted = np.sort(np.atleast_2d(days), axis=1), None
    order = lexicographic_order(days)
    columns = np.empty((len(fields(Evaluation)), len(days)))
    chunk = max(1, _BLOCK_VALUES // game.n_agents)
    for rows in np.split(order, range(chunk, len(order), chunk)):
        shown = None if predicted is None else predicted[rows]
        ledger, days_played = _play(policy, game, days[rows], shown, rng)
        agent_ratios = ledger.agent_ratios()
        columns[:, rows] = [
            ledger.agent_costs().sum(axis=1),
            ledger.ratios(OVERALL),
            ledger.ratios(STATE_DEPENDENT),
            agent_ratios.mean(axis=1),
            agent_ratios.min(axis=1),
            agent_ratios.max(axis=1),
            days_played,
        ]
    return Evaluation(*columns)


def _play(
    policy: Policy, game: Game, days: Ints, predicted: Ints | None, rng: np.random.Generator | None
) -> tuple[Ledger, Floats]:
    """Follow ordered instances through blocks of days, asking about each history once."""
    n, m = days.shape
    chance, own_cost = np.zeros((2, n, m + 1))
    chance[:, m] = 1  # of still renting
    days_played = np.zeros(n)
    memory, memory_rows = first_memory(policy), np.zeros(n, dtype=np.int64)
    rows, first_day = np.arange(n), 1
    while len(rows):
        block = days[rows]
        span = max(1, _BLOCK_VALUES // (len(rows) * m))
        last_day = min(first_day + span - 1, int(block[:, -1].max()))
        paths = trace_paths(block, first_day, last_day, shared=predicted is None)
        shown = None if predicted is None else predicted[rows[paths.row]]
        state = state_on(paths.day, block.take(paths.row, axis=0), shown)
        parents = paths.row  # a policy without memory has no use for them
        if memory:
            parents, memory_rows[rows] = _parents_and_memory_rows(paths, memory_rows[rows])
        probabilities, memory = follow(policy, game, state, parents, memory)

        day, inactive, history = state.day, state.inactive, paths.history
        if rng is not None:  # every instance flips its own coins
            cells = history.ravel()
            probabilities = np.eye(len(Action))[draw_actions(probabilities[cells], rng)]
            day, inactive = day[cells], inactive[cells]
            history = np.arange(cells.size).reshape(history.shape)
        rents = np.ascontiguousarray(probabilities[:, Action.RENT])
        terms = (inactive, rents, *purchase_terms(game, probabilities, day, inactive))
        _add_to_accounts(rows, paths.playing, history, terms, chance, own_cost, days_played)

        first_day = last_day + 1
        rows = rows[(chance[rows, m] > 0) & (block[:, -1] >= first_day)]
    return Ledger(Optima(game, days), chance, own_cost), days_played


def _parents_and_memory_rows(paths: Paths, memory_rows: Ints) -> tuple[Ints, Ints]:
    """Each history's parent, as ``follow`` wants it, and each instance's row in the next memory."""
    offsets = paths.day - paths.day[0]
    starts = np.searchsorted(offsets, np.arange(len(paths.history)))
    places = np.vstack([memory_rows, paths.history - starts[:, None]])
    return places[offsets, paths.row], places[-1]


@compiled
def _add_to_accounts(
    rows: Ints,
    playing: Bools,
    history: Ints,
    terms: tuple[Ints, Floats, Floats, Floats],
    chance: Floats,
    own_cost: Floats,
    days_played: Floats,
) -> None:
    """Add a block of days to the accounts of the instances ``rows``."""
    inactive, rents, buys, buyer_cost = terms
    never = chance.shape[1] - 1
    for column, row in enumerate(rows):
        renting = chance[row, never]
        for offset in range(len(history)):
            if not playing[offset, column]:
                break
            index = history[offset, column]
            chance[row, inactive[index]] += renting * buys[index]
            own_cost[row, inactive[index]] += renting * buyer_cost[index]
            days_played[row] += renting
            renting *= rents[index]
        chance[row, never] = renting
