"""The exact worst case of any policy, by a depth-first walk over batches of histories."""

from typing import NamedTuple

import numpy as np

from masr_gym.analysis.histories import branches, count_histories, extend
from masr_gym.analysis.ledger import Ledger, purchase_terms
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.progress import Progress
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import Memory, first_memory, follow, select
from masr_gym.core.objectives import Objective
from masr_gym.core.observation import state_on
from masr_gym.core.optima import Optima
from masr_gym.core.policy import Policy
from masr_gym.core.repeatable import require_same_answers

_BATCH_VALUES = 2**16
_VALUES_PER_LEVEL = 2_000  # what one more day of depth costs, however narrow the tree
_ASKED_TWICE = 100_000  # the first so many histories


class _Batch(NamedTuple):
    """Histories of one day. The accounts are a Ledger's, up to the day before."""

    day: int
    days: Ints
    inactive: Ints
    chance: Floats
    own_cost: Floats
    memory: Memory


def walk_size(game: Game) -> float:
    """The work of a walk that prunes nothing: about the histories times the agents."""
    histories = count_histories(game.n_agents, game.max_days)
    return histories * game.n_agents + _VALUES_PER_LEVEL * game.max_days


def walk_tree(policy: Policy, game: Game, objective: Objective, progress: Progress) -> Ints:
    """Return an instance that attains the worst case.

    Where the policy has surely bought, the walk turns back: longer stays only raise the optimum.
    """
    m = game.n_agents
    size = max(1, _BATCH_VALUES // m)
    total, visited = count_histories(m, game.max_days), 0
    chance = np.zeros((1, m + 1))
    chance[:, m] = 1
    batch = _Batch(
        1,
        np.ones((1, m), np.int64),
        np.zeros(1, np.int64),
        chance,
        np.zeros_like(chance),
        first_memory(policy),
    )
    # Children wait as indices into their parents' batch, which keeps the stack small.
    pending: list[tuple[_Batch, Ints, Ints]] = []
    worst_ratio = -np.inf
    worst_instance: Ints = batch.days[0]
    while True:
        batch = _play_day(policy, game, batch, twice=visited < _ASKED_TWICE)
        ledger = Ledger(Optima(game, batch.days), batch.chance, batch.own_cost)
        ratios = ledger.greatest_ratios(objective)
        if ratios.max() > worst_ratio:
            worst_ratio, worst_instance = ratios.max(), batch.days[ratios.argmax()]
        visited += len(ratios)
        progress(visited / total)

        goes_on = (batch.chance[:, m] > 0) & (batch.day < game.max_days)
        parents, leavers = branches(np.where(goes_on, m - batch.inactive, 0))
        for start in range(0, len(parents), size):
            pending.append((batch, parents[start : start + size], leavers[start : start + size]))
        if not pending:
            return worst_instance
        batch = _children(*pending.pop())


def _play_day(policy: Policy, game: Game, batch: _Batch, twice: bool) -> _Batch:
    """Add today to the batch's accounts, in place. With ``twice``, check that answers repeat."""
    rows = np.arange(len(batch.days))
    state = state_on(np.full(len(rows), batch.day), batch.days)
    probabilities, memory = follow(policy, game, state, rows, batch.memory)
    if twice:
        again, _ = follow(policy, game, state, rows, batch.memory)
        require_same_answers(policy, probabilities, again)
    buys, buyer_cost = purchase_terms(game, probabilities, batch.day, batch.inactive)
    still_renting = batch.chance[:, -1]
    batch.chance[rows, batch.inactive] += still_renting * buys
    batch.own_cost[rows, batch.inactive] += still_renting * buyer_cost
    still_renting *= probabilities[:, Action.RENT]
    return batch._replace(memory=memory)


def _children(batch: _Batch, parents: Ints, leavers: Ints) -> _Batch:
    inactive = batch.inactive[parents] + leavers
    days = extend(batch.days[parents], inactive)
    accounts = batch.chance[parents], batch.own_cost[parents]
    return _Batch(batch.day + 1, days, inactive, *accounts, select(batch.memory, parents))
