"""Making a user's agent ready to play any of the games as it really plays, or refusing it."""

import os
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces

from masr_gym.common.arrays import Floats
from masr_gym.common.extras import require_extra
from masr_gym.common.policy_errors import PolicyError, policy_name

# The settings of an environment that matter to a score, such as its cap, and what reads them.
Settings: TypeAlias = Mapping[str, Any]
ReadSettings: TypeAlias = Callable[[Any], Settings]

# It lies in a higher layer and needs torch, so it is loaded only for such a model.
_SB3_ADAPTER = "masr_gym.agents.sb3.agent:adapt_model"


@dataclass(frozen=True)
class Interface:
    """What an environment shows an agent, and what it takes from it.

    Attributes:
        game: The ``game`` of the environment.
        width: The length of an observation, whose values lie from 0 to 1.
        action_space: That of one episode.
        could_show: Whether the game has such observations. They are stacks of frames, oldest
            first, of shape (n, frames, width). A frame of zeros is padding.
        name: What messages call it, where a game has several.
        wrapper: The wrapper of this package that gives it these actions, if any.
    """

    game: object
    width: int
    action_space: spaces.Space[Any]
    could_show: Callable[[Floats], bool] = field(default=lambda frames: True, compare=False)
    name: str = "in its environment"
    wrapper: type | None = None


@dataclass(frozen=True)
class Adapted:
    """What ``adapt`` returns.

    Attributes:
        name: What messages call it.
        game: The game that it plays.
        predict: It takes raw observations.
        deterministic: What ``predict`` is to be told.
        settings: Those of the environment that it was trained in, as far as they are known.
        notes: What had to be assumed.
        has_memory: Whether earlier days sway its action; None if that is not known.
    """

    name: str
    game: object
    predict: Callable[..., Any]
    deterministic: bool
    settings: Settings
    notes: tuple[str, ...]
    has_memory: bool | None


def adapt(
    agent: Any,
    interface: Interface,
    *,
    read_settings: ReadSettings = lambda env: {},
    settings: Settings | None = None,
    sample: bool = False,
    normalize: object = None,
    frame_stack: int | None = None,
) -> Adapted:
    """Put an agent behind the wrappers of its training, or raise a PolicyError.

    Args:
        agent: A Stable-Baselines3 model, the path of its ``.zip``, or anything with ``predict``.
        interface: What it is to play.
        read_settings: Applied to the agent's own environment, if it holds one.
        settings: Those that the user gives. The agent's own environment must agree.
        sample: Draw its actions. By default it acts greedily.
        normalize: A model's ``VecNormalize``, or the file that this saved. False says it had none.
        frame_stack: The size of a model's ``VecFrameStack``.

    Returns:
        An agent for raw observations. One that is adapted already is returned as it is.
    """
    if isinstance(agent, Adapted):
        require_game(agent, agent.game, interface.game)
        return agent
    if isinstance(agent, str | os.PathLike) or is_sb3_model(agent):
        require_extra("train", "stable_baselines3")
        adapt_model = pkgutil.resolve_name(_SB3_ADAPTER)
        adapted: Adapted = adapt_model(
            agent, interface, read_settings, settings or {}, sample, normalize, frame_stack
        )
        return adapted

    name = policy_name(agent)
    if normalize or frame_stack:
        raise PolicyError(
            name, "is no Stable-Baselines3 model; leave out normalize and frame_stack"
        )
    fitting_interfaces(agent, [interface])
    env = own_environment(agent)
    found = read_settings(env) if hasattr(env, "game") else {}
    agreed = agreed_settings(name, found, settings or {})
    notes = tuple(getattr(agent, "notes", ()))
    return Adapted(name, interface.game, agent.predict, not sample, agreed, notes, None)


def is_sb3_model(agent: object) -> bool:
    """Whether it is a model or a policy network of Stable-Baselines3, or of a library on it."""
    bases = type(uncompiled(agent)).__mro__
    return any(base.__module__.startswith("stable_baselines3.") for base in bases)


def uncompiled(module: Any) -> Any:
    """The module that was given to ``torch.compile``; anything else as it is."""
    return getattr(module, "_orig_mod", module)


def agreed_settings(name: str, found: Settings, given: Settings) -> dict[str, Any]:
    """Those of the agent's environment, and the user's wherever that has none."""
    settings = dict(found)
    for key, value in given.items():
        if value is None:
            continue
        if found.get(key) not in (None, value):
            raise PolicyError(
                name, f"has {key}={found[key]} in its environment, not {value}; leave {key} out"
            )
        settings[key] = value
    return settings


def own_environment(agent: object) -> Any:
    """The innermost environment of an agent that holds one as ``env``, or None."""
    return getattr(getattr(agent, "env", None), "unwrapped", None)


def declared(agent: object, name: str) -> Any:
    """An attribute of the agent, or else of its environment; of one slot if that is a vector."""
    for owner in (agent, getattr(agent, "env", None), own_environment(agent)):
        for attribute in (f"single_{name}", name):
            value = getattr(owner, attribute, None)
            if value is not None and not callable(value):
                return value
    return None


def require_game(agent: object, own_game: object, game: object) -> None:
    is_ours = type(own_game).__module__.startswith("masr_gym.")
    if is_ours and own_game != game:
        raise PolicyError(policy_name(agent), f"was made for the game {own_game}, not for {game}")


def fitting_interfaces(agent: object, interfaces: list[Interface]) -> list[Interface]:
    """Those that agree with what an agent declares. One that fits none is refused."""
    name, game = policy_name(agent), interfaces[0].game
    if not callable(getattr(agent, "predict", None)):
        raise PolicyError(name, "has neither action_probabilities nor predict")
    require_game(agent, declared(agent, "game"), game)
    observations, actions = declared(agent, "observation_space"), declared(agent, "action_space")
    if declared(agent, "obs_rms") is not None or is_rescaled(observations):
        raise PolicyError(
            name,
            "expects rescaled observations, going by its space or its environment; give an agent "
            "whose predict takes the raw ones, which lie from 0 to 1, and rescales them itself",
        )
    shape = getattr(observations, "shape", None)
    fitting = [
        each
        for each in interfaces
        if shape in (None, (each.width,)) and actions in (None, each.action_space)
    ]
    if not fitting:
        raise PolicyError(
            name,
            f"maps observations of shape {shape} to {actions}, which fits no environment of the "
            f"game {game}; its predict must take raw observations, and its spaces must say so",
        )
    return fitting


def is_rescaled(space: object) -> bool:
    """Whether it is a box with other bounds than the environments' own."""
    return isinstance(space, spaces.Box) and bool(np.any(space.low != 0) or np.any(space.high != 1))
