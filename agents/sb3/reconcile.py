"""One setup from a model's environment, its stored attributes and what the user says."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import unwrap_vec_normalize

from masr_gym.agents.sb3.live import read_environment
from masr_gym.agents.sb3.network import Network
from masr_gym.agents.sb3.stages import Normalized, Setup, Stacked, Stage, Standardized, Unscorable
from masr_gym.agents.sb3.stored import (
    Statistics,
    is_outside,
    read_attributes,
    was_under_vec_normalize,
)
from masr_gym.analysis.play.forms import Form
from masr_gym.core.game import Game


def find_setup(
    network: Network,
    attributes: Mapping[str, Any],
    envs: Any,
    game: Game,
    statistics: Statistics = None,
    frame_stack: int | None = None,
    path: Path | None = None,
) -> Setup:
    """``envs`` is the model's VecEnv or None, and ``path`` the file that it came from, if any."""
    if envs is None:
        return _assumed(network, attributes, game, statistics, frame_stack, path)
    setup, outer = read_environment(envs, game, network.takes_masks)
    stages = list(setup.stages) if setup else outer
    _require_usable(network, attributes, envs, stages)
    own_statistics, own_stack = _agreed(stages, statistics, frame_stack)
    is_given = bool(statistics and statistics.norm_obs)
    if is_given and not own_statistics and attributes.get("_last_original_obs") is None:
        raise Unscorable("has no VecNormalize in its environment; leave normalize out")
    if statistics is None and not own_statistics and unwrap_vec_normalize(envs):
        statistics = False  # it scales only the rewards
    if setup and (
        own_statistics or not (is_given or _may_lack_statistics(attributes, statistics, stages))
    ):
        return setup

    if not len(stages) == len(outer) == (own_stack > 1) + bool(own_statistics):
        raise Unscorable(
            "has wrappers that cannot be matched with its training; load it with env= a "
            "DummyVecEnv that has them all, with any VecNormalize from VecNormalize.load"
        )
    if setup is None:
        return _assumed(network, attributes, game, own_statistics or statistics, own_stack, path)
    found = read_attributes(network, attributes, [setup.form], statistics, own_stack, path)
    return replace(setup, stages=found.stages, notes=setup.notes + found.notes)


def _assumed(
    network: Network,
    attributes: Mapping[str, Any],
    game: Game,
    statistics: Statistics,
    frame_stack: int | None,
    path: Path | None,
) -> Setup:
    found = read_attributes(network, attributes, Form.all_of(game), statistics, frame_stack, path)
    assumption = (
        f"It names no game, so it is assumed to be for {game}, {found.form}, with no guard or "
        "wrapper but those given."
    )
    return replace(found, notes=(assumption, *found.notes))


def _may_lack_statistics(
    attributes: Mapping[str, Any], statistics: Statistics, stages: list[Stage]
) -> bool:
    """A model can be loaded into an environment that lacks the VecNormalize of its training."""
    last = attributes.get("_last_obs")
    if last is None:
        return statistics is None and was_under_vec_normalize(attributes)
    return all(isinstance(stage, Stacked) for stage in stages) and is_outside(last)


def _require_usable(
    network: Network, attributes: Mapping[str, Any], envs: Any, stages: list[Stage]
) -> None:
    module = network.module
    own = module.observation_space.shape, module.action_space
    if own != (envs.observation_space.shape, envs.action_space):
        raise Unscorable(
            f"maps observations of shape {own[0]} to {own[1]}, but its environment has shape "
            f"{envs.observation_space.shape} and {envs.action_space}"
        )
    for stage in stages:
        is_blank = isinstance(stage, Normalized | Standardized) and stage.wrapper.obs_rms.count < 1
        if is_blank and attributes.get("num_timesteps"):
            raise Unscorable(
                "is trained, but the wrapper that normalises its observations has never seen one; "
                "it needs the statistics of its training, which VecNormalize can save and load"
            )


def _agreed(
    stages: list[Stage], statistics: Statistics, frame_stack: int | None
) -> tuple[Any, int]:
    """The environment's own VecNormalize and stack size, unless the user says otherwise."""
    own = next((stage.wrapper for stage in stages if isinstance(stage, Normalized)), None)
    own_stack = next((stage.count for stage in stages if isinstance(stage, Stacked)), 1)
    if frame_stack not in (None, own_stack):
        raise Unscorable(
            f"has frame_stack={own_stack} in its environment, not {frame_stack}; leave it out"
        )
    if own and statistics is not None and not (statistics and _are_alike(own, statistics)):
        raise Unscorable(
            "has a VecNormalize in its environment, which the normalize given contradicts; "
            "leave normalize out"
        )
    return own, own_stack


def _are_alike(one: Any, other: Any) -> bool:
    def settings(each: Any) -> list[Any]:
        return [each.clip_obs, each.epsilon, each.obs_rms.mean, each.obs_rms.var]

    return other.norm_obs and all(map(np.array_equal, settings(one), settings(other)))
