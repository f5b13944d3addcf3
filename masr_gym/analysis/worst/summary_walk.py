"""The exact worst case of a deterministic policy that sees only a summary of the history.

The summary is (day, k, S, whether someone left last night), and behind a shield the optimum so far.
Histories with the same summary have cost the same, and are played alike from then on. So a walk
forward through the days keeps only one of them: that with the least optimum so far. Each history
ends worst if all who remain leave that evening, which gives its ratio.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from masr_gym.analysis.allowed import allowed_in
from masr_gym.analysis.optimal.shielded import BudgetPolicy
from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.policy_errors import as_policy_errors
from masr_gym.common.progress import Progress
from masr_gym.core.game import Game
from masr_gym.core.objectives import OVERALL, Objective
from masr_gym.core.optima import group_optimum
from masr_gym.core.policy import SummaryPolicy, is_unmodified
from masr_gym.guarantee import ShieldedPolicy

_STATES_PER_DAY = 1_000  # the overhead of a day, in the time of so many states


class _Histories(NamedTuple):
    """Those of one morning.

    Attributes:
        capped_paid: The sum of min(N_m, B) over those who have left.
        fresh: Whether someone left last night.
        critical: The optimum in state l*, once that is reached, and infinite before.
    """

    active: Ints
    paid: Ints
    capped_paid: Ints
    fresh: Numbers
    critical: Floats


def sees_only_summaries(policy: object) -> bool:
    if isinstance(policy, ShieldedPolicy) and is_unmodified(policy, ShieldedPolicy):
        policy = policy.policy
        if type(policy) is BudgetPolicy:
            return True
    return isinstance(policy, SummaryPolicy) and is_unmodified(policy, SummaryPolicy)


def walk_summaries(
    policy: object,
    game: Game,
    objective: Objective,
    ceiling: float,
    limit: float,
    progress: Progress,
) -> Ints | None:
    """Return a worst instance, or the first whose ratio reaches ``ceiling``.

    Return None if the policy flips a coin, or reaches more than ``limit`` states.
    """
    m, nothing = game.n_agents, np.zeros(1, dtype=np.int64)
    now = _Histories(np.array([m]), nothing, nothing, np.array([True]), np.array([np.inf]))
    links: list[tuple[NDArray[np.int32], NDArray[np.int16]]] = []  # each one's parent and leavers
    worst_ratio, worst_day, worst_row, work = 0.0, 1, 0, 0
    for day in range(1, game.max_days + 1):
        buy, action = _decisions(policy, day, now)
        if not ((buy == 0) | (buy == 1)).all():
            return None
        now, optimum = _with_optimum(game, objective, day, now)
        own_cost = np.where(buy == 1, day - 1 + game.share(action, now.active), day)
        ratios = (own_cost if objective.by_agent else now.paid + now.active * own_cost) / optimum
        if ratios.max() > worst_ratio:
            worst_ratio, worst_day, worst_row = ratios.max(), day, int(ratios.argmax())
        renters = np.flatnonzero(buy == 0)
        if worst_ratio >= ceiling or not len(renters):
            break

        # Leaving tonight changes neither the rent paid by the evening nor the optimum so far.
        renters = renters[np.argsort(optimum[renters], kind="stable")]
        evenings = now.paid + now.active * day
        if isinstance(policy, ShieldedPolicy):
            evenings = evenings * (m * day + 1) + _overall_optimum(game, day, now)
        distinct, evening = np.unique(evenings[renters], return_inverse=True)
        work += 2 * m * len(distinct) + _STATES_PER_DAY
        if work > limit:
            return None
        chosen, active = _first_to_reach(m, now.active[renters], evening)
        parents = renters[chosen]
        leavers = now.active[parents] - active
        links.append((parents.astype(np.int32), leavers.astype(np.int16)))
        now = _Histories(
            active,
            now.paid[parents] + leavers * day,
            now.capped_paid[parents] + leavers * min(day, game.individual_cost),
            leavers > 0,
            now.critical[parents],
        )
        progress(max(work / limit, (day / game.max_days) ** 2))

    days: list[int] = []
    for day in range(worst_day - 1, 0, -1):
        parent_rows, leaver_counts = links[day - 1]
        days += [day] * int(leaver_counts[worst_row])
        worst_row = parent_rows[worst_row]
    return np.array(days[::-1] + [worst_day] * (m - len(days)))


def _decisions(policy: object, day: int, now: _Histories) -> tuple[Numbers, Numbers]:
    """Each history's chance of buying, and the pass."""
    if isinstance(policy, BudgetPolicy):
        buys = policy.buys(day, now.active, now.paid, now.capped_paid)
        return buys, policy.game.cheaper_pass(now.active)
    if isinstance(policy, ShieldedPolicy):
        game, cap = policy.game, policy.max_episode_ratio
        wish, _ = _decisions(policy.policy, day, now)
        may_rent, may_buy = allowed_in(game, cap, day, now.active, now.paid, now.capped_paid)
        allowed_wish = np.where(may_buy, wish, 0)
        return np.where(may_rent, allowed_wish, 1), game.cheaper_pass(now.active)
    assert isinstance(policy, SummaryPolicy)
    with as_policy_errors(policy):
        buy = policy.buy_probability(day, now.active, now.paid, now.fresh)
        return np.broadcast_to(buy, now.active.shape), policy.pass_action(now.active)


def _overall_optimum(game: Game, day: int, now: _Histories) -> Numbers:
    return group_optimum(game, now.capped_paid + now.active * min(day, game.individual_cost))


def _with_optimum(
    game: Game, objective: Objective, day: int, now: _Histories
) -> tuple[_Histories, Numbers]:
    """Bring ``critical`` up to date, and give the optimum if all who remain leave tonight.

    Under ``individual``, that is the last agent's optimum.
    """
    if objective is OVERALL:
        return now, _overall_optimum(game, day, now)
    threshold = game.threshold(now.active)
    renting: Numbers
    if objective.by_agent:
        buying, renting = threshold, day
    else:
        buying, renting = now.paid + game.cheaper_price(now.active), now.paid + now.active * day
    # State l* is the first whose threshold is passed. No later one has a lower optimum.
    critical = np.minimum(now.critical, np.where(day > threshold, buying, np.inf))
    return now._replace(critical=critical), np.minimum(critical, renting)


def _first_to_reach(n_agents: int, active: Ints, evening: Ints) -> tuple[Ints, Ints]:
    """For each of tomorrow's summaries, the first history that leads to it, and its k."""
    none = len(active)
    quiet = np.full((n_agents + 1, evening.max() + 1), none)
    np.minimum.at(quiet, (active, evening), np.arange(none))
    from_here_up = np.minimum.accumulate(quiet[::-1])[::-1]
    fresh = np.vstack([from_here_up[2:], quiet[:1]])  # from any greater k; row 0 has none
    first = np.hstack([quiet[1:], fresh])
    rows, columns = (first < none).nonzero()
    return first[rows, columns], rows + 1
