"""A model's policy network, asked in evaluation mode and left as it was found."""

import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.save_util import load_from_zip_file

from masr_gym.agents.sb3.stages import Batch, Unscorable
from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.core.memory import Memory

_MODE_LOCK = threading.RLock()  # else two threads could restore each other's evaluation mode


class Network:
    """``model`` is asked in the place of ``module`` if it has a ``predict`` of its own.

    The memory is an LSTM's hidden and cell states, with the episodes on the first axis.
    """

    def __init__(self, module: Any, model: Any = None) -> None:
        self.module = module
        # The model is kept only where it must be, as it cannot be pickled with its environment.
        self._predictor = model if model and _has_own_predict(model) else module
        self.has_own_predict = _has_own_predict(self._predictor)
        self.takes_masks = "action_masks" in inspect.signature(module.predict).parameters
        self._is_recurrent = hasattr(module, "lstm_actor")
        for part in module.modules():
            if (
                isinstance(part, torch.nn.modules.batchnorm._BatchNorm)
                and part.running_mean is None
            ):
                raise Unscorable(
                    "has batch norm without running statistics, so its action depends on the "
                    "other episodes in a batch; train it with track_running_stats=True"
                )

    def require_distribution(self) -> None:
        if not hasattr(self.module, "get_distribution"):
            raise Unscorable("has no action distribution, so it can only act greedily")

    def initial_memory(self, n: int) -> Memory:
        if not self._is_recurrent:
            return ()
        layers, _, size = self.module.lstm_hidden_state_shape
        return tuple(np.zeros((2, n, layers, size), dtype=np.float32))

    def actions(
        self, observations: Batch, memory: Memory, greedy: bool, masks: Bools | None = None
    ) -> tuple[Ints, Memory]:
        extras: dict[str, Any] = {"action_masks": masks} if self.takes_masks else {}
        if self._is_recurrent:
            extras["state"] = _swapped(memory)
            extras["episode_start"] = np.zeros(len(observations), dtype=bool)
        with self._evaluating():
            actions, state = self._predictor.predict(observations, deterministic=greedy, **extras)
        return actions, _swapped(state) if self._is_recurrent else ()

    def distribution(self, observations: Batch, memory: Memory) -> tuple[Floats, Memory]:
        with self._evaluating():
            tensor = self.module.obs_to_tensor(observations)[0]
            if self._is_recurrent:
                state = tuple(torch.tensor(part, device=tensor.device) for part in _swapped(memory))
                starts = torch.zeros(len(tensor), device=tensor.device)
                chances, state = self.module.get_distribution(tensor, state, starts)
                memory = _swapped(tuple(part.cpu().numpy() for part in state))
            else:
                chances = self.module.get_distribution(tensor)
            return chances.distribution.probs.cpu().numpy().astype(np.float64), memory

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        with _MODE_LOCK, torch.no_grad():
            modes = [(part, part.training) for part in self.module.modules()]
            self.module.set_training_mode(False)
            try:
                yield
            finally:
                for part, mode in modes:
                    if part.training != mode:
                        part.training = mode


def _has_own_predict(owner: Any) -> bool:
    """Whether a subclass may act otherwise than the network's action distribution says."""
    package = str(owner.predict.__module__).partition(".")[0]
    return package not in ("stable_baselines3", "sb3_contrib")


def _swapped(memory: Memory) -> Memory:
    return tuple(np.ascontiguousarray(part.swapaxes(0, 1)) for part in memory)


def load_zip(path: Path) -> tuple[Network, dict[str, Any]]:
    """Rebuild the policy network alone, and return the model's other attributes beside it."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        attributes, parameters, _ = load_from_zip_file(path, device="cpu")
        if attributes is None:
            raise ValueError("it holds no settings")
        settings = {k: v for k, v in attributes["policy_kwargs"].items() if k != "device"}
        policy_class = attributes["policy_class"]
        spaces = attributes["observation_space"], attributes["action_space"]
        # ARS has no optimizer, and so its policies take no learning rate.
        is_ars = any(base.__name__ == "ARSPolicy" for base in policy_class.__mro__)
        with torch.random.fork_rng([]):  # new weights draw from the caller's generator
            module = policy_class(*spaces, *[lambda _: 0.0] * (not is_ars), **settings)
        module.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        cause = f"its {error} is missing or unreadable" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not a Stable-Baselines3 model: {cause}") from error
    return Network(module), attributes
