"""Expected ratios as differentiable functions of a network's buying probabilities."""

from collections.abc import Callable

import numpy as np
import torch

from masr_gym.agents.features import features
from masr_gym.analysis.histories import trace_paths
from masr_gym.analysis.ledger import Payoff
from masr_gym.core.arrays import Ints
from masr_gym.core.game import Game
from masr_gym.core.observation import State, observe
from masr_gym.core.optima import Optima


class InstanceSet:
    """Sorted instances in lexicographic order, with each distinct history's features."""

    def __init__(
        self, game: Game, days: Ints, objective: str, payoff_of: Callable[[Optima, str], Payoff]
    ) -> None:
        paths = trace_paths(days, 1, int(days.max()))
        state = State.from_observation(observe(game, paths.day, days[paths.row]), game)
        payoff = payoff_of(Optima(game, days), objective)
        rows = np.arange(len(days))
        buying = payoff.buying(game, rows, paths.day[paths.history], state.inactive[paths.history])
        # The ratio is that of buying on day 1, plus each later day's change times the chance of
        # renting up to it. After its last day, an instance stays at the ratio of never buying.
        outcomes = np.vstack(
            [np.where(paths.playing, buying, payoff.never_buying), payoff.never_buying]
        )
        self._first = torch.from_numpy(outcomes[0]).float()
        self._changes = torch.from_numpy(np.diff(outcomes, axis=0).T.copy()).float()
        self._history = torch.from_numpy(paths.history.T.ravel())
        self._features = torch.from_numpy(features(state, game))

    def ratios(self, network: torch.nn.Module) -> torch.Tensor:
        log_rents = torch.nn.functional.logsigmoid(-network(self._features)[:, 0])
        along_paths = log_rents.index_select(0, self._history).view_as(self._changes)
        still_renting = along_paths.cumsum(dim=1).clamp(min=-30).exp()  # denormals are slow
        return self._first + (still_renting * self._changes).sum(dim=1)
