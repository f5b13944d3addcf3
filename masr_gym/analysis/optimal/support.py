"""A distribution as a list of all its sorted instances, with their probabilities."""

import numpy as np
from scipy.special import betaln, gammaln

from masr_gym.analysis.histories import all_instances, count_histories
from masr_gym.analysis.limits import SizeLimit
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.core.distributions import Distribution, Homogeneous, Listed, SharedChurn

_WORK_LIMIT = SizeLimit(quick=5e7, full=5e8)
_WORK_PER_DAY = 2_000


def list_support(source: Distribution, quick: bool) -> tuple[Ints, Floats]:
    """Distinct instances in lexicographic order, and their weights."""
    game = source.game
    m, pmf = game.n_agents, source.marginal()
    possible = np.flatnonzero(pmf) + 1
    if isinstance(source, Listed):
        count = float(len(source.rows))
    else:
        count = count_histories(1 if isinstance(source, Homogeneous) else m, len(possible))
    require_size(
        f"the work of solving on every instance of {game} (instances times days times agents)",
        (count * m + _WORK_PER_DAY) * max(int(possible[-1]), 10),
        _WORK_LIMIT.choose(quick),
    )
    if isinstance(source, Listed):
        rows, places = np.unique(np.sort(source.rows, axis=1), axis=0, return_inverse=True)
        weights = np.bincount(places.ravel(), source.weights).astype(np.float64)
        return rows[weights > 0], weights[weights > 0]
    if isinstance(source, Homogeneous):
        return np.repeat(possible[:, None], m, axis=1), pmf[possible - 1]
    rows = possible[all_instances(m, len(possible)) - 1]
    if isinstance(source, SharedChurn):
        departures = (rows < game.max_days).sum(axis=1)  # day H takes all who remain
        stays = (rows - 1).sum(axis=1)
        log_chance = betaln(source.a + departures, source.b + stays) - betaln(source.a, source.b)
    else:
        log_chance = np.log(pmf[rows - 1]).sum(axis=1)
    return rows, np.exp(log_chance + _log_orderings(rows))


def _log_orderings(rows: Ints) -> Floats:
    """The logarithm of each sorted row's number of distinct permutations."""
    columns = np.arange(rows.shape[1])
    starts_a_run = np.diff(rows, prepend=0) > 0
    run_starts = np.maximum.accumulate(np.where(starts_a_run, columns, 0), axis=1)
    # The places within each run of equal days multiply to the factorial of its length.
    logarithms: Floats = gammaln(len(columns) + 1) - np.log(columns - run_starts + 1).sum(axis=1)
    return logarithms
