"""Step 1: recognise the wrappers of a model's environment. Nothing here steps it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Box
from stable_baselines3.common import vec_env

from masr_gym.agents.sb3.model import Unscorable
from masr_gym.agents.sb3.slots import HARMLESS, Slot, is_ours, plays_as, slots_of, unwrap_vec_env
from masr_gym.agents.sb3.stages import Batch, Mapped, Stacked, Stage, Timed
from masr_gym.common.adapt import Interface, ReadSettings, Settings, common_settings

ONE_SLOT = "save the model, and load it with env= the one environment that is to count"
_WITH_A_STAGE = (
    vec_env.VecFrameStack,
    vec_env.VecNormalize,
    wrappers.FlattenObservation,
    wrappers.FrameStackObservation,
    wrappers.NormalizeObservation,
    wrappers.TimeAwareObservation,
)


@dataclass
class Setup:
    """How a model is taken to play."""

    interface: Interface  # of the environment beneath the user's wrappers
    stages: list[Stage]  # innermost first
    notes: list[str] = field(default_factory=list)
    settings: Settings = field(default_factory=dict)
    slots: list[int] = field(default_factory=list)  # those of its VecEnv that play the game
    wrappers: list[Any] = field(default_factory=list)  # all of theirs that are in this process
    unknown: list[str] = field(default_factory=list)  # the names of those whose stage is a guess


def recognise(envs: Any, interfaces: list[Interface], read_settings: ReadSettings) -> Setup | None:
    """The setup of a VecEnv; None if its slots are in processes that are closed or out of reach."""
    core, outer = unwrap_vec_env(envs)
    game, all_slots = interfaces[0].game, slots_of(core)
    if not all_slots:
        if unknown := _unknown(outer):
            raise Unscorable(
                f"was trained behind {', '.join(unknown)}, which cannot be checked as its workers "
                "are out of reach; load it with env= a DummyVecEnv that has the same wrappers"
            )
        return None
    indices = [index for index, slot in enumerate(all_slots) if slot.env.game == game]
    if not indices:
        raise Unscorable(f"was trained on the game {all_slots[0].env.game}, not on {game}")
    slots = [all_slots[index] for index in indices]
    inner = stages_of(slots[0].wrappers)
    if any(stages_of(slot.wrappers) != inner for slot in slots):
        raise Unscorable(f"has slots whose wrappers change observations differently; {ONE_SLOT}")

    setup = Setup(_interface_of(core, slots[0], interfaces), inner + stages_of(outer))
    setup.slots = indices
    setup.settings = common_settings("model", [read_settings(slot.env) for slot in slots])
    setup.wrappers = [layer for slot in slots for layer in slot.wrappers] + outer
    setup.unknown = _unknown(setup.wrappers)
    if sum(isinstance(layer, wrappers.NormalizeObservation) for layer in setup.wrappers) > 1:
        setup.notes.append(
            f"Each of its {len(slots)} environments has its own statistics; the first's were used."
        )
    return setup


def _interface_of(core: Any, slot: Slot, interfaces: list[Interface]) -> Interface:
    unwrapped = slot.env if slot.wrappers else core
    fitting = [each for each in interfaces if unwrapped.observation_space.shape == (each.width,)]
    for each in fitting:
        if each.wrapper and all(core.env_is_wrapped(each.wrapper)):
            return each
    for each in fitting:
        if not each.wrapper and each.action_space == unwrapped.action_space:
            return each
    raise Unscorable(f"was trained in another environment than that of {interfaces[0].game} here")


def _unknown(layers: list[Any]) -> list[str]:
    return sorted({type(layer).__name__ for layer in layers if not _is_known(layer)})


def _is_known(layer: Any) -> bool:
    if is_ours(layer):  # it reads the observations, so they must be raw
        return not stages_of(Slot.of(layer.env).wrappers)
    if plays_as(layer, *_WITH_A_STAGE):
        return isinstance(layer.observation_space, Box)
    return plays_as(layer, *HARMLESS)


def stages_of(layers: list[Any]) -> list[Stage]:
    stages = [_stage_of(layer) for layer in layers if isinstance(layer.observation_space, Box)]
    return [stage for stage in stages if stage is not None]


def _stage_of(layer: Any) -> Stage | None:
    """What a wrapper does to observations, if anything. For an unknown one this is a guess."""
    if isinstance(layer, vec_env.VecNormalize):
        return Mapped(layer.normalize_obs) if layer.norm_obs else None
    if isinstance(layer, vec_env.VecFrameStack):
        space = layer.venv.observation_space
        padding = np.zeros(space.shape or (), space.dtype)
        return Stacked(layer.stacked_obs.n_stack, padding, layer.stacked_obs.stack_dimension)
    if isinstance(layer, wrappers.NormalizeObservation):
        return Mapped(partial(_standardize, layer))
    if isinstance(layer, wrappers.FrameStackObservation):
        padding = np.array(layer.padding_value, dtype=layer.observation_space.dtype)
        return Stacked(layer.stack_size, padding, None, layer.padding_type == "reset")
    if isinstance(layer, wrappers.TimeAwareObservation):
        return Timed(layer.max_timesteps if layer.normalize_time else 1)
    if isinstance(layer, gymnasium.ObservationWrapper):
        return Mapped(lambda batch: [layer.observation(row) for row in batch.copy()])
    return None


def _standardize(layer: Any, observations: Batch) -> Batch:
    """As NormalizeObservation does, but without updating its statistics."""
    scaled: Batch = (observations - layer.obs_rms.mean) / np.sqrt(layer.obs_rms.var + layer.epsilon)
    return scaled.astype(np.float32)
