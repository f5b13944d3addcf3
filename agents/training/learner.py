"""What a training method offers to the run that drives it, and what the methods share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import torch

from masr_gym.agents.features import n_features
from masr_gym.agents.network import Layers
from masr_gym.agents.training.plan import Plan
from masr_gym.core.game import Game

_WARM_UP_STEPS = 50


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


def new_network(plan: Plan) -> torch.nn.Sequential:
    """The same for the same plan."""
    torch.manual_seed(plan.seed)
    sizes = [n_features(plan.predictions is not None), *plan.settings["hidden"]]
    hidden = [m for pair in pairwise(sizes) for m in (torch.nn.Linear(*pair), torch.nn.Tanh())]
    for parameter in hidden[0].parameters():
        parameter.data *= plan.settings.get("input_gain", 1)
    output = torch.nn.Linear(sizes[-1], 1)
    output.bias.data[0] = patient_log_odds(plan.game)
    return torch.nn.Sequential(*hidden, output)


def new_optimizer(network: torch.nn.Module) -> torch.optim.Optimizer:
    return torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)


def descend(learner: Learner, loss: torch.Tensor, rate: float, step: int, steps: int) -> None:
    """Take one of ``steps`` steps, at a rate that warms up and then falls to 0."""
    rate = rate * (1 + math.cos(math.pi * (step / steps))) / 2
    learner.optimizer.param_groups[0]["lr"] = rate * min(1, (step + 1) / _WARM_UP_STEPS)
    learner.optimizer.zero_grad()
    loss.backward()  # type: ignore[no-untyped-call]
    torch.nn.utils.clip_grad_norm_(learner.network.parameters(), 1.0)
    learner.optimizer.step()
