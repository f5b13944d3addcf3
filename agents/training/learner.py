"""What a training method offers to the run that drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import torch

from masr_gym.agents.network import Layers
from masr_gym.core.game import Game


class Learner(ABC):
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer
    greedy_choices: tuple[bool, ...]  # the ways of acting among which validation chooses

    @abstractmethod
    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        """Train from step ``done`` to the end, reporting the steps done after each update."""

    @abstractmethod
    def layers(self) -> Layers: ...

    def state(self) -> dict[str, Any]:
        return {"network": self.network.state_dict(), "optimizer": self.optimizer.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.optimizer.load_state_dict(state["optimizer"])


def linear_layers(modules: Iterable[torch.nn.Module]) -> Layers:
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]


def patient_log_odds(game: Game) -> float:
    """Where buying starts out: a learner that buys at once never sees what waiting brings."""
    return -math.log(max(game.threshold(game.n_agents), 1))
