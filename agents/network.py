"""A trained network as a policy, in NumPy."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from masr_gym.agents.features import features, n_features
from masr_gym.common.arrays import Floats
from masr_gym.core.game import Game
from masr_gym.core.observation import State
from masr_gym.core.policy import BasePolicy
from masr_gym.core.probabilities import buy_or_rent

# Each layer's weights, (inputs, outputs), and biases. There is a tanh between two layers.
Layers: TypeAlias = list[tuple[NDArray[np.floating[Any]], NDArray[np.floating[Any]]]]

_CHUNK = 2_048  # rows whose activations stay in the cache


class NetworkPolicy(BasePolicy):
    """The network gives the log-odds of buying; the pass is always the cheaper one.

    Attributes:
        greedy: Whether it buys exactly when the odds favour that, instead of sampling.
        metadata: What its ``policy.json`` holds, if it was loaded.
    """

    def __init__(
        self, name: str, game: Game, layers: Layers, greedy: bool, seed: int | None = None
    ) -> None:
        super().__init__(name, game, seed)
        self.greedy = greedy
        self.metadata: dict[str, Any] = {}
        self.uses_predictions = len(layers[0][0]) == n_features(predictions=True)
        self._layers = layers

    def probabilities(self, state: State) -> Floats:
        log_odds = self.log_odds(state)
        buy = (log_odds > 0).astype(np.float64) if self.greedy else (1 + np.tanh(log_odds / 2)) / 2
        return buy_or_rent(buy, self.game.cheaper_pass(state.active))

    def log_odds(self, state: State) -> Floats:
        inputs = features(state, self.game)
        log_odds = np.empty(len(inputs))
        for start in range(0, len(inputs), _CHUNK):
            values: NDArray[np.floating[Any]] = inputs[start : start + _CHUNK]
            for index, (weights, biases) in enumerate(self._layers):
                values = (np.tanh(values, out=values) if index else values) @ weights
                values += biases
            log_odds[start : start + _CHUNK] = values[:, 0]
        return log_odds
