"""A learner that trains a torch network."""

from collections.abc import Iterable
from typing import Any

import torch

from masr_gym.agents.layers import Layers
from masr_gym.agents.training.learner import Learner


class TorchLearner(Learner):
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer

    def state(self) -> dict[str, Any]:
        return {"network": self.network.state_dict(), "optimizer": self.optimizer.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.optimizer.load_state_dict(state["optimizer"])


def linear_layers(modules: Iterable[torch.nn.Module]) -> Layers:
    """A copy of the weights of the linear ones among ``modules``."""
    return [
        (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
