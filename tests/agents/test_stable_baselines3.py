import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from masr_gym import parallel_env
from masr_gym.agents import make_sb3_vec_env
from masr_gym.analysis import exact_mean
from masr_gym.baselines import BASELINES, make_policy
from masr_gym.core.scenarios import make_scenario
from tests.helpers import ENV_ID, OBJECTIVES, SCENARIOS, TINY


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_checker_has_no_warning(scenario, objective, control):
    check_env(gym.make(ENV_ID, scenario=scenario, objective=objective, control=control))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", BASELINES)
def test_evaluate_policy_runs_the_baselines(name):
    envs, policy = make_sb3_vec_env(50, scenario="tiny"), make_policy(name, TINY, seed=0)
    envs.seed(0)
    mean, deviation = evaluate_policy(policy, envs, n_eval_episodes=2_500)
    assert -mean == pytest.approx(exact_mean(policy, make_scenario("tiny")), abs=4 * deviation / 50)


@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_vec_env_plays_like_a_dummy_vec_env(objective, control):
    arguments = {"scenario": "tiny", "objective": objective, "control": control}
    own = make_sb3_vec_env(4, **arguments)
    peer = make_vec_env(lambda: gym.make(ENV_ID, **arguments), 4)
    for envs in (own, peer):
        envs.seed(0)
        envs.set_options([{"active_days": [1, 2, 3, 4]}, {}, {}, {}])
    assert np.array_equal(own.reset(), peer.reset())
    rng = np.random.default_rng(0)
    for _ in range(60):
        actions = rng.choice(3, (4, *own.action_space.shape), p=[0.88, 0.05, 0.07])
        (*results, infos), (*expected, expected_infos) = own.step(actions), peer.step(actions)
        for mine, theirs in zip(results, expected, strict=True):
            assert mine.shape == theirs.shape and np.allclose(mine, theirs)
        assert np.array_equal(own.env_method("action_masks"), peer.env_method("action_masks"))
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.keys() == other.keys()
            for key in "rl" * ("episode" in info):
                assert info["episode"][key] == pytest.approx(other["episode"][key], abs=1e-6)
            for key in info.keys() - {"episode"}:
                assert np.shape(info[key]) == np.shape(other[key])
                assert np.allclose(info[key], other[key])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_all_four_environments_agree_step_for_step(objective):
    arguments = {"scenario": "tiny", "objective": objective}
    single, parallel = gym.make(ENV_ID, **arguments), parallel_env(**arguments)
    vector, sb3 = gym.make_vec(ENV_ID, 1, **arguments), make_sb3_vec_env(1, **arguments)
    rng = np.random.default_rng(0)
    for days in make_scenario("tiny").sample(30):
        for env in (single, parallel, vector):
            env.reset(options={"active_days": days})
        sb3.set_options({"active_days": days})
        sb3.reset()
        while parallel.agents:
            action = rng.choice(3, p=[0.88, 0.05, 0.07])
            seen, reward, done, _, _ = single.step(action)
            batch_seen, batch_reward, batch_done, _, _ = vector.step([action])
            sb3_seen, sb3_reward, sb3_done, (info,) = sb3.step(np.array([action]))
            rewards = list(parallel.step(dict.fromkeys(parallel.agents, action))[1].values())
            for other in (
                batch_seen[0],
                info.get("terminal_observation", sb3_seen[0]),
                parallel.state()[:6],
            ):
                assert np.array_equal(seen, other)
            assert [batch_reward[0], sb3_reward[0], sum(rewards) / 4] == pytest.approx([reward] * 3)
            assert done == batch_done[0] == sb3_done[0] == (not parallel.agents)
