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
Options: TypeAlias = dict[str, Any]  # of an environment's reset

# It lies in a higher layer and needs torch, so it is loaded only for such a model.
_SB3_ADAPTER = "masr_gym.agents.sb3.adapt:adapt_model"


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
        make_env: Makes a plain Gymnasium environment with some settings, to compare a model's own
            with. Without it, a model behind an unknown wrapper is refused.
        draw_options: Draws the options of ``reset`` for an episode of that comparison.
    """

    game: object
    width: int
    action_space: spaces.Space[Any]
    could_show: Callable[[Floats], bool] = field(default=lambda frames: True, compare=False)
    name: str = "in its environment"
    wrapper: type | None = None
    make_env: Callable[[Settings], Any] | None = field(default=None, compare=False)
    draw_options: Callable[[np.random.Generator], Options] = field(
        default=lambda rng: {}, compare=False
    )


@dataclass(frozen=True)
class Adapted:
    """What ``adapt`` returns.

    Attributes:
        agent: Its ``predict`` takes raw observations.
        name: What messages call it.
        interface: What it plays.
        deterministic: What ``predict`` is to be told.
        settings: Those of the environment that it was trained in, as far as they are known.
        notes: What had to be assumed.
        has_memory: Whether earlier days sway its action; None if that is not known.
        own_environment: For a model that plays as it should only there, and has no ``predict``
            for raw observations.
    """

    agent: Any
    name: str
    interface: Interface
    deterministic: bool
    settings: Settings
    notes: tuple[str, ...]
    has_memory: bool | None = None
    own_environment: Any = None

    @property
    def predict(self) -> Any:
        return self._no_predict if self.own_environment else self.agent.predict

    def _no_predict(self, *arguments: Any, **keywords: Any) -> Any:
        raise PolicyError(
            self.name,
            "has wrappers whose effect is known only in its own environment, so it cannot be asked "
            "about raw observations; use an object whose predict does all that its wrappers do",
        )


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
        require_game(agent, agent.interface.game, interface.game)
        return agent
    if isinstance(agent, str | os.PathLike) or is_sb3_model(agent):
        return adapt_sb3(
            agent, [interface], read_settings, settings or {}, sample, normalize, frame_stack
        )
    name = policy_name(agent)
    if normalize or frame_stack:
        raise PolicyError(name, "is no Stable-Baselines3 model, so it takes no wrappers")
    fitting_interfaces(agent, [interface])
    settings = agreed_settings(name, own_settings(agent, read_settings), settings or {})
    return Adapted(agent, name, interface, not sample, settings, tuple(getattr(agent, "notes", ())))


def adapt_sb3(*arguments: Any) -> Adapted:
    """Call ``agents.sb3.adapt.adapt_model``, which chooses among several interfaces."""
    require_extra("train", "stable_baselines3")
    adapted: Adapted = pkgutil.resolve_name(_SB3_ADAPTER)(*arguments)
    return adapted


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


def common_settings(name: str, of_slots: list[Settings]) -> Settings:
    """Those of all the slots of a vector environment, which must agree."""
    first = of_slots[0]
    for other in of_slots:
        for key in first:
            if first[key] != other[key]:
                raise PolicyError(
                    name,
                    f"has slots with {key}={first[key]} and with {key}={other[key]}, so it has no "
                    "one score; load it with the one environment that is to count",
                )
    return first


def own_settings(agent: object, read_settings: ReadSettings) -> Settings:
    """Those of the environment that an agent holds as ``env``; none if that is not one of ours."""
    env = _unwrapped_env(agent)
    slots = [slot.unwrapped for slot in env.envs] if hasattr(env, "envs") else [env]
    if not all(_is_a_game(getattr(slot, "game", None)) for slot in slots):
        return {}
    return common_settings(policy_name(agent), [read_settings(slot) for slot in slots])


def _unwrapped_env(agent: object) -> Any:
    return getattr(getattr(agent, "env", None), "unwrapped", None)


def _is_a_game(value: object) -> bool:
    return type(value).__module__.startswith("masr_gym.")


def declared(agent: object, name: str) -> Any:
    """An attribute of the agent, or else of its environment; of one slot if that is a vector."""
    for owner in (agent, getattr(agent, "env", None), _unwrapped_env(agent)):
        for attribute in (f"single_{name}", name):
            value = getattr(owner, attribute, None)
            if value is not None and not callable(value):
                return value
    return None


def require_game(agent: object, own_game: object, game: object) -> None:
    if _is_a_game(own_game) and own_game != game:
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
