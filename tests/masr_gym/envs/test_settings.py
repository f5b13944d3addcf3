"""A setting that could not take effect cannot be set, however one tries."""

import copy
import inspect
import pickle
from functools import partial

import gymnasium as gym
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from masr_gym import BuyingDayWrapper, parallel_env
from masr_gym.agents import make_sb3_vec_env
from masr_gym.envs.single import MASkiRentalEnv
from masr_gym.envs.vector import MASkiRentalVectorEnv
from tests.helpers import ENV_ID, TINY

ARGUMENTS = [
    *("scenario", "n_agents", "individual_cost", "group_cost", "max_days", "active_days"),
    *("predictions", "objective", "reward", "control", "max_ratio", "max_episode_ratio"),
]
single = partial(gym.make, ENV_ID, scenario="tiny")
vector = partial(gym.make_vec, ENV_ID, 2, scenario="tiny")
sb3 = partial(make_sb3_vec_env, 2, scenario="tiny")
parallel = partial(parallel_env, scenario="tiny")


def wrapped():
    return gym.wrappers.RecordEpisodeStatistics(single(max_episode_steps=5))


def set_wrapper_attr(env, name, value):
    env.set_wrapper_attr(name, value)


def set_attr(env, name, value):
    env.set_attr(name, value)


def env_method(env, name, value):
    env.env_method("set_wrapper_attr", name, value)


WAYS = {
    "single": (single, setattr),
    "a copy": (lambda: copy.deepcopy(single()), setattr),
    "an unpickled vector": (lambda: pickle.loads(pickle.dumps(vector())), setattr),
    "single, set_wrapper_attr": (single, set_wrapper_attr),
    "wrappers": (wrapped, set_wrapper_attr),
    "buying day": (lambda: BuyingDayWrapper(single()), setattr),
    "buying day, set_wrapper_attr": (lambda: BuyingDayWrapper(wrapped()), set_wrapper_attr),
    "vector": (vector, setattr),
    "vector, set_attr": (vector, set_attr),
    "sync vector": (partial(vector, vectorization_mode="sync"), set_attr),
    "SB3": (sb3, setattr),
    "SB3, set_attr": (lambda: VecNormalize(sb3()), set_attr),
    "SB3, env_method": (sb3, env_method),
    "DummyVecEnv": (lambda: make_vec_env(single, 2), env_method),
    "PettingZoo": (parallel, setattr),
}


@pytest.mark.parametrize("way", WAYS)
def test_no_argument_can_be_changed(way):
    make, change = WAYS[way]
    env = make()
    for name in [*ARGUMENTS, "game", "layout"]:
        with pytest.raises(AttributeError, match=f"cannot set '{name}'.*build a new environment"):
            change(env, name, 1.6)


def test_a_refused_cap_is_not_shown():
    env = gym.wrappers.RecordEpisodeStatistics(single(max_ratio=3))
    with pytest.raises(AttributeError):
        env.set_wrapper_attr("max_ratio", 1.6)
    assert (env.get_wrapper_attr("max_ratio"), env.get_wrapper_attr("game")) == (3, TINY)


@pytest.mark.parametrize(
    ("make", "name"), [(vector, "num_envs"), (vector, "autoreset_mode"), (sb3, "num_envs")]
)
def test_a_batchs_own_settings_are_read_only_too(make, name):
    with pytest.raises(AttributeError, match="build a new environment"):
        setattr(make(), name, 1)


def test_attributes_of_ones_own_can_be_set():
    env = wrapped()
    env.unwrapped.level = 1
    env.set_wrapper_attr("level", 2)
    assert env.unwrapped.level == 2


@pytest.mark.parametrize("make", [single, vector, sb3, parallel])
def test_an_assigned_render_mode_takes_effect(make):
    env = make()
    env.reset()
    env.render_mode = "ansi"
    assert "Day 1 of 16" in str(env.env_method("render") if make is sb3 else env.render())


@pytest.mark.parametrize(
    "form", [MASkiRentalEnv, MASkiRentalVectorEnv, parallel_env, make_sb3_vec_env]
)
def test_help_lists_every_argument(form):
    assert inspect.signature(form).parameters.keys() >= {*ARGUMENTS, "render_mode"}
