"""What a training method offers to the run that drives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch

from masr_gym.agents.layers import Layers


class Learner(ABC):
    network: torch.nn.Module
    optimizer: torch.optim.Optimizer

    @abstractmethod
    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        """Train from step ``done`` to the end, reporting the steps done after each update."""

    @abstractmethod
    def policies(self) -> Sequence[Any]:
        """Copies of the policy as it is now, such as greedy and sampling. Validation picks one."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps: dicts, lists and tuples of tensors, numbers and text."""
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
