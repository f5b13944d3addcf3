"""How many agents leave tonight, given (day, k, S)."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy

from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.distributions import Distribution, Homogeneous, SharedChurn


class DepartureLaw:
    """For independent days, shared churn or homogeneous days."""

    def __init__(self, source: Distribution) -> None:
        self._source = source
        self.uses_paid = isinstance(source, SharedChurn)
        pmf = source.marginal()
        remaining = np.cumsum(pmf[::-1])[::-1]
        self._hazard = np.divide(pmf, remaining, out=np.ones(len(pmf)), where=remaining > 0)

    def chances(self, day: int, paid: Ints) -> Iterator[Floats]:
        """For j = 0..M, the chance that j leave, on the rows k = j..M of a (k, S) table."""
        game = self._source.game
        hazard = self._hazard[day - 1]
        for leavers in range(game.n_agents + 1):
            active = np.arange(leavers, game.n_agents + 1)[:, None]
            stayers = active - leavers
            log_ways = gammaln(active + 1) - gammaln(leavers + 1) - gammaln(stayers + 1)
            if isinstance(self._source, Homogeneous):
                yield (stayers == 0) * hazard + (leavers == 0) * (1 - hazard)
            elif isinstance(self._source, SharedChurn) and day < game.max_days:
                inactive = game.n_agents - active
                a = self._source.a + inactive
                b = self._source.b + np.maximum(paid - inactive, 0) + active * (day - 1)
                yield np.exp(log_ways + betaln(a + leavers, b + stayers) - betaln(a, b))
            else:
                yield np.exp(log_ways + xlogy(leavers, hazard) + xlog1py(stayers, -hazard))
