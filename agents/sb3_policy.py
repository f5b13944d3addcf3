"""A user's own Stable-Baselines3 model as a policy."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file

from masr_gym.core.arrays import Floats
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import State, encode, group_width
from masr_gym.core.policy import BasePolicy, PolicyError


class SB3Policy(BasePolicy):
    def __init__(self, model: Any, game: Game, sample: bool) -> None:
        is_path = isinstance(model, str | os.PathLike)
        super().__init__(str(model) if is_path else type(model).__name__, game)
        self._network = _load_network(Path(model)) if is_path else model.policy
        self._sample = sample
        shape, actions = self._network.observation_space.shape, self._network.action_space
        if shape != (group_width(game),) or actions != spaces.Discrete(len(Action)):
            raise PolicyError(
                self.name,
                f"maps observations of shape {shape} to {actions}, but the game {game} has "
                f"shape {(group_width(game),)} and Discrete({len(Action)})",
            )
        if hasattr(self._network, "lstm_actor"):
            raise PolicyError(self.name, "is recurrent; only stateless policies can be scored")
        if sample and not hasattr(self._network, "get_distribution"):
            raise PolicyError(self.name, "has no action distribution, so it can only act greedily")

    def _probabilities(self, state: State) -> Floats:
        observations = encode(self.game, state.day, state.inactive, state.revealed)
        if self._sample:
            with torch.no_grad():
                tensor = self._network.obs_to_tensor(observations)[0]
                chances = self._network.get_distribution(tensor).distribution.probs
            probabilities: Floats = chances.cpu().numpy().astype(np.float64)
        else:
            probabilities = np.eye(len(Action))[
                self._network.predict(observations, deterministic=True)[0]
            ]
        return probabilities


def _load_network(path: Path) -> Any:
    """Rebuild the policy network alone, which is the same for every algorithm."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None, "it holds no settings"
        network = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **data["policy_kwargs"]
        )
        network.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} is not a Stable-Baselines3 model: {error}") from error
    return network
