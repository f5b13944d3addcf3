"""Linear programs on the whole tree, for any objective.

The variables are the chances of buying at each history. An instance's expected ratio is linear
in those on its path.
"""

from typing import Any

import numpy as np
from scipy import sparse

from masr_gym.analysis.histories import all_instances, count_histories, trace_paths
from masr_gym.analysis.limits import SizeLimit
from masr_gym.analysis.optimal import highs
from masr_gym.analysis.optimal.tables import HistoryTablePolicy
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.core.game import Game
from masr_gym.core.objectives import Objective, Payoff
from masr_gym.core.optima import Optima

_SIZE_LIMIT = SizeLimit(quick=70_000, full=1_000_000)


class WholeTreeProgram:
    def __init__(self, game: Game, objective: Objective, quick: bool) -> None:
        m, horizon = game.n_agents, game.max_days
        require_size(
            f"the size of the whole tree of {game} (histories times days or agents)",
            count_histories(m, horizon) * max(horizon, m),
            _SIZE_LIMIT.choose(quick),
        )
        self._game, self._objective = game, objective
        self._instances = all_instances(m, horizon)
        self._optima = Optima(game, self._instances)
        self._paths = paths = trace_paths(self._instances, 1, horizon)
        self._rows = paths.playing.nonzero()[1]
        self._histories = paths.history[paths.playing]
        self._on_path = self._matrix(np.ones(len(self._rows)))
        self._worst = objective.worst_payoff(self._optima)

    def minimax(self) -> tuple[float, HistoryTablePolicy, Ints, Floats]:
        """Return the value, the policy, and the instances and weights of the dual."""
        n = len(self._instances)
        result = highs.solve(
            np.append(np.zeros(n), 1),
            "highs-ipm",
            A_ub=sparse.block_array(
                [[self._gains(self._worst), -np.ones((n, 1))], [self._on_path, None]]
            ),
            b_ub=np.append(-self._worst.never_buying, np.ones(n)),
        )
        policy = self._policy("minimax", result.x[:n])
        return float(result.fun), policy, self._instances, -result.ineqlin.marginals[:n]

    def least_mean(
        self, rows: Ints, weights: Floats, cap: float
    ) -> tuple[float, HistoryTablePolicy]:
        """The least mean on weighted, sorted instances, with a worst case of at most ``cap``."""
        n = len(self._instances)
        places = np.unique(np.vstack([self._instances, rows]), axis=0, return_inverse=True)[1]
        shares = np.bincount(places.ravel()[n:], weights, minlength=n)
        payoff = self._objective.mean_payoff(self._optima)
        gains = shares @ self._gains(payoff)
        result = highs.solve(
            gains * n,  # lifts rare histories above the solver's tolerance
            "highs-ipm",
            A_ub=sparse.vstack([self._gains(self._worst), self._on_path]),
            b_ub=np.append(cap - self._worst.never_buying, np.ones(n)),
        )
        mean = shares @ payoff.never_buying + gains @ result.x
        return float(mean), self._policy(f"best-capped@{cap:.12g}", result.x)

    def _matrix(self, values: Floats) -> Any:
        n = len(self._instances)
        return sparse.csr_array((values, (self._rows, self._histories)), (n, n))

    def _gains(self, payoff: Payoff) -> Any:
        """What buying at each history on its path adds to an instance's ratio."""
        day = self._paths.day[self._histories]
        inactive = (self._instances[self._rows] < day[:, None]).sum(axis=1)
        buying = payoff.buying(self._game, self._rows, day, inactive)
        return self._matrix(buying - payoff.never_buying[self._rows])

    def _policy(self, name: str, chances: Floats) -> HistoryTablePolicy:
        paths = self._paths
        along_paths = np.where(paths.playing, chances.clip(min=0)[paths.history], 0)
        bought_before = np.cumsum(along_paths, axis=0) - along_paths
        reached = 1 - bought_before[paths.day - 1, paths.row]
        buy = np.divide(chances, reached, out=np.ones(len(chances)), where=reached > 1e-12)
        days = self._instances[paths.row]
        return HistoryTablePolicy(name, self._game, paths.day, days, buy.clip(0, 1))
