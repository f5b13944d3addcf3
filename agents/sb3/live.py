"""How a model plays, going by the wrappers of the environment that it holds."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces, wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from masr_gym.agents.sb3 import probes
from masr_gym.agents.sb3.probes import cannot_follow
from masr_gym.agents.sb3.stages import (
    Mapped,
    Normalized,
    Setup,
    Stacked,
    Stage,
    Standardized,
    Timed,
    Unscorable,
)
from masr_gym.agents.vec_env import MASkiRentalVecEnv
from masr_gym.analysis.play.forms import BUYING_DAY, GROUP, PER_AGENT, Form
from masr_gym.core.game import Game
from masr_gym.core.observation import Layout
from masr_gym.envs.buying_day import BuyingDayWrapper
from masr_gym.envs.single import MASkiRentalEnv

# These leave observations and actions alone. Some write files, so they must not be probed.
_HARMLESS = (
    Monitor,
    gymnasium.RewardWrapper,
    wrappers.ClipReward,
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
    wrappers.TransformReward,
    gymnasium.Wrapper,
)
_HARMLESS_VECTOR = (vec_env.VecCheckNan, vec_env.VecMonitor, vec_env.VecVideoRecorder)
_BEHAVIOUR = ("reset", "step", "step_async", "step_wait", "action_masks")


def acts_as(layer: object, *classes: type) -> bool:
    """Whether it is one of these, or a subclass that plays in the same way."""
    return vars(layer).keys().isdisjoint(_BEHAVIOUR) and any(
        isinstance(layer, cls)
        and all(getattr(type(layer), name, None) is getattr(cls, name, None) for name in _BEHAVIOUR)
        for cls in classes
    )


def read_environment(envs: Any, game: Game, masked: bool) -> tuple[Setup | None, list[Stage]]:
    """The setup of a VecEnv, or None if its core is out of reach; and its VecEnv wrappers' stages.

    ``masked`` says whether the model is given action masks.
    """
    layers: list[Any] = []
    while isinstance(envs, vec_env.VecEnvWrapper) and not _is_supersuit(envs, "SB3VecEnvWrapper"):
        layers.insert(0, envs)
        envs = envs.venv
    setup = _read_core(envs, game, masked)
    stages: list[Stage] = []
    for layer in layers:
        if acts_as(layer, vec_env.VecNormalize):
            stages += [Normalized(layer)] * layer.norm_obs
        elif acts_as(layer, vec_env.VecFrameStack):
            stack, space = layer.stacked_obs, layer.venv.observation_space
            padding = np.zeros(space.shape, space.dtype)
            stages.append(Stacked(stack.n_stack, padding, stack.stack_dimension))
        elif not acts_as(layer, *_HARMLESS_VECTOR):
            if stages or not setup or setup.stages or setup.form.kind not in (GROUP, PER_AGENT):
                raise cannot_follow(type(layer).__name__, "is unknown, and cannot be tried there")
            with probes.probing(layer):
                probes.require_no_effect(layer, setup.form, masked)
            setup = replace(setup, notes=(*setup.notes, _tried(layer)))
    return setup and replace(setup, stages=(*setup.stages, *stages)), stages


def _read_core(envs: Any, game: Game, masked: bool) -> Setup | None:
    if acts_as(envs, MASkiRentalVecEnv):
        _index_of(game, [envs.game])
        return _setup_of(envs)
    if acts_as(envs, vec_env.DummyVecEnv):
        games = [getattr(env.unwrapped, "game", None) for env in envs.envs]
        return _read_wrappers(envs.envs[_index_of(game, games)], masked, len(games))
    if acts_as(envs, vec_env.SubprocVecEnv):
        return None if envs.closed or envs.waiting else _read_workers(envs, game)
    if _is_supersuit(envs, "SB3VecEnvWrapper"):
        return _read_supersuit(envs.venv, game)
    raise cannot_follow(type(envs).__name__, "is not a known VecEnv")


def _index_of(game: Game, games: list[object]) -> int:
    if game in games:
        return games.index(game)
    if isinstance(games[0], Game):
        raise Unscorable(f"was trained on the game {games[0]}, not on {game}")
    raise cannot_follow("another environment than MASkiRental-v0", "names no game")


def _plain_setup(layout: Layout, max_ratio: float | None, objective: str) -> Setup:
    return Setup(Form.showing(layout), max_ratio=max_ratio, objective=objective)


def _setup_of(env: Any) -> Setup:
    return _plain_setup(env.layout, env.max_ratio, env.objective)


def _tried(layer: object) -> str:
    return f"Its wrapper {type(layer).__name__} was judged by trying a copy on some episodes."


def _read_wrappers(env: Any, masked: bool, n_envs: int) -> Setup:
    """Follow Gymnasium wrappers from the inside out. Each guess is checked on a copy."""
    base = env.unwrapped
    layers: list[Any] = []
    while isinstance(env, gymnasium.Wrapper):
        layers.insert(0, env)
        env = env.env
    if not acts_as(env, MASkiRentalEnv):
        raise cannot_follow(type(env).__name__, "has a step or reset of its own")
    setup = _setup_of(base)
    rebuilt = probes.plain_environment(setup.form)
    for depth, layer in enumerate(layers):
        name = type(layer).__name__
        if acts_as(layer, *_HARMLESS):
            continue
        if acts_as(layer, BuyingDayWrapper):
            if setup.stages:
                raise cannot_follow(name, "must come before any wrapper that changes observations")
            setup = _choosing_days(setup)
            rebuilt = BuyingDayWrapper(rebuilt)
            continue
        if isinstance(layer, gymnasium.ActionWrapper) or layer.action_space != rebuilt.action_space:
            raise cannot_follow(name, "changes actions")
        if not isinstance(layer.observation_space, spaces.Box):
            raise cannot_follow(name, "makes observations that are not arrays")
        spy = probes.Spy(rebuilt)
        beneath = {
            id(base): spy.unwrapped,
            **{id(each): spy for each in (*layers[:depth], layer.env)},
        }
        with probes.probing(layer):
            rebuilt = probes.copy_onto(layer, beneath)
            if isinstance(rebuilt, wrappers.NormalizeObservation):
                rebuilt.update_running_mean = False
            stage = _stage_of(layer, probes.copy_onto(layer, beneath))
            probes.require_same_play(rebuilt, spy, stage or Stage(), setup.form, masked)
        notes = []
        if isinstance(layer, wrappers.NormalizeObservation) and n_envs > 1:
            notes.append(
                f"Each of its {n_envs} environments has its own statistics; one's were used."
            )
        elif not isinstance(stage, Stacked | Timed | Standardized):
            notes.append(_tried(layer))
        stages = (*setup.stages, stage) if stage else setup.stages
        setup = replace(setup, stages=stages, notes=(*setup.notes, *notes))
    return setup


def _stage_of(layer: Any, spare: Any) -> Stage | None:
    """A guess at what the wrapper does to observations, if anything. ``spare`` is a copy."""
    if isinstance(layer, wrappers.NormalizeObservation):
        return Standardized(layer)
    if isinstance(layer, wrappers.FrameStackObservation):
        padding = np.array(layer.padding_value, dtype=layer.observation_space.dtype)
        return Stacked(layer.stack_size, padding, None, layer.padding_type == "reset")
    if isinstance(layer, wrappers.TimeAwareObservation):
        return Timed(layer.max_timesteps if layer.normalize_time else 1)
    if isinstance(layer, gymnasium.ObservationWrapper):
        return Mapped(lambda batch: np.array([spare.observation(row) for row in batch.copy()]))
    return None


def _read_workers(envs: Any, game: Game) -> Setup:
    """Only names can be had safely: a worker dies if it is asked for what it cannot pickle."""
    games = envs.get_attr("game") if envs.has_attr("game") else [None]
    index = _index_of(game, games)
    (chain,) = envs.env_method("__str__", indices=index)
    names = list(takewhile(MASkiRentalEnv.__name__.__ne__, re.findall(r"<(\w+)", chain)))
    for name in names:
        if name not in {cls.__name__ for cls in (*_HARMLESS, BuyingDayWrapper)}:
            raise Unscorable(
                f"was trained behind {name} in worker processes, where it cannot be tried; save "
                "the model, and load it with env= a DummyVecEnv that has the same wrappers"
            )
    attributes = (envs.get_attr(name, index)[0] for name in ("layout", "max_ratio", "objective"))
    setup = _plain_setup(*attributes)
    return _choosing_days(setup) if BuyingDayWrapper.__name__ in names else setup


def _choosing_days(setup: Setup) -> Setup:
    return replace(setup, form=replace(setup.form, kind=BUYING_DAY))


def _is_supersuit(layer: object, name: str) -> bool:
    return type(layer).__name__ == name and type(layer).__module__.startswith("supersuit.")


def _read_supersuit(envs: Any, game: Game) -> Setup | None:
    if _is_supersuit(envs, "ProcConcatVec"):
        return None
    from masr_gym.envs.multi_agent.parallel import MASkiRentalParallelEnv  # needs PettingZoo

    while _is_supersuit(envs, "ConcatVecEnv"):
        envs = envs.vec_envs[0]
    env = envs.par_env if _is_supersuit(envs, "MarkovVectorEnv") else envs
    while _is_supersuit(env, "black_death_par"):  # what it shows is only for those who are done
        env = env.env
    if not acts_as(env, MASkiRentalParallelEnv):
        raise cannot_follow(type(env).__name__, "is not black_death_v3, the only one known there")
    _index_of(game, [env.game])
    return _setup_of(env)
