"""What the first release did with a seed, and what it stored, still holds."""

import json

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

from tests.helpers import SAMPLES
from tests.masr_gym.envs.seeded_runs import RUNS, fingerprint

RECORDED = json.loads((SAMPLES / "seeded-runs-v1.json").read_text())
SPECS = json.loads((SAMPLES / "env-specs-v1.json").read_text())


def slow_if_only_larger(name):
    """Per-agent control is checked on `small`, and the other scenarios under group control."""
    is_larger = "per_agent" in name and "small" not in name
    return pytest.param(name, marks=pytest.mark.slow) if is_larger else name


@pytest.mark.parametrize("name", [slow_if_only_larger(name) for name in sorted(RECORDED | RUNS)])
def test_a_seed_gives_the_released_observations_rewards_and_infos(name):
    digest, *sums = fingerprint(name)
    assert digest == RECORDED[name][0]
    assert sums == pytest.approx(RECORDED[name][1:], rel=1e-12)


def stored_spec(name):
    return EnvSpec.from_json(json.dumps(SPECS[name]))


def test_a_stored_spec_makes_the_wrapped_environment():
    env = gym.make(stored_spec("wrapped"))
    env.reset(options={"active_days": [2, 9, 9, 9]})
    assert env.step(6)[-1] == {"cost": 8}


def test_a_stored_spec_makes_the_vector_environment():
    envs = gym.make_vec(stored_spec("vector"))
    envs.reset(seed=0)
    assert envs.step([2, 1, 2])[-1]["final_info"]["cost"].tolist() == [21, 32, 21]
