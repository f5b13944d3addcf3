import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList, NormalizeObservation, RecordEpisodeStatistics

from masr_gym.analysis import TooLargeError
from tests.helpers import ENV_ID, OBJECTIVES


def random_actions(envs, rng):
    return rng.choice(3, envs.action_space.shape, p=[0.88, 0.05, 0.07])


def assert_same_infos(own, peer):
    assert own.keys() == peer.keys()
    for key, value in own.items():
        if isinstance(value, dict):
            assert_same_infos(value, peer[key])
        elif key == "final_obs":
            assert all(map(np.array_equal, value, peer[key]))
        else:
            assert value.dtype == peer[key].dtype
            np.testing.assert_allclose(value, peer[key], rtol=1e-12)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize("reward", ["dense", "terminal"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_plays_like_gymnasiums_own_vector_of_single_environments(
    objective, reward, control, mode
):
    arguments = {"scenario": "tiny", "objective": objective, "reward": reward, "control": control}
    own = gym.make_vec(ENV_ID, 5, autoreset_mode=mode, **arguments)
    peer = gym.make_vec(ENV_ID, 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert type(own) is not type(peer)
    seeds, rng, episodes = [0, 7, 2, 3, 9], np.random.default_rng(0), 0
    assert np.array_equal(own.reset(seed=seeds)[0], peer.reset(seed=seeds)[0])
    for _ in range(80):
        actions = random_actions(own, rng)
        (*results, info), (*expected, expected_info) = own.step(actions), peer.step(actions)
        for result, value in zip(results, expected, strict=True):
            np.testing.assert_allclose(result, value, rtol=1e-12, atol=1e-15)
        assert results[0] in own.observation_space
        assert_same_infos(info, expected_info)
        episodes += results[2].sum()
        if mode is AutoresetMode.DISABLED and results[2].any():
            first = [envs.reset(options={"reset_mask": results[2]})[0] for envs in (own, peer)]
            assert np.array_equal(*first)
    assert episodes > 20


def drawn(envs, seed):
    envs.reset(seed=seed)
    steps = [envs.step(np.full(envs.num_envs, 2))[-1] for _ in range(6)]
    return np.vstack([info["active_days"] for info in steps[::2]])


def test_one_seed_fixes_all_and_every_slot_and_episode_differs():
    envs = gym.make_vec(ENV_ID, 600)
    days = drawn(envs, 0)
    assert len(np.unique(np.vstack([days, drawn(envs, 1)]), axis=0)) == 2 * 3 * 600
    assert np.array_equal(drawn(envs, 0), days)


def test_given_instances_are_played():
    envs, days = gym.make_vec(ENV_ID, 2, scenario="tiny"), [[1, 2, 3, 4], [9, 9, 9, 9]]
    envs.reset(options={"active_days": days})
    assert envs.step([2, 2])[-1]["ratio"].tolist() == [21 / 10, 1]
    with pytest.raises(ValueError, match="3 instances for 2"):
        envs.reset(options={"active_days": [*days, days[0]]})


@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize("bad", [3, -1, 0.5])
def test_a_bad_action_names_its_index_and_nothing_moves(bad, control):
    envs, rng = gym.make_vec(ENV_ID, 8, scenario="tiny", control=control), np.random.default_rng(0)
    with pytest.raises(ResetNeeded):
        envs.step(random_actions(envs, rng))
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(20):
        actions = random_actions(envs, rng)
        spoiled = actions.astype(object)
        spoiled[5] = bad
        with pytest.raises(ValueError, match="at index 5"):
            envs.step(spoiled.tolist())
        assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


def test_results_do_not_change_after_they_were_returned():
    envs, rng = gym.make_vec(ENV_ID, 16, scenario="tiny"), np.random.default_rng(0)
    results = [envs.reset(seed=0)]
    copies = copy.deepcopy(results)
    for _ in range(30):
        results.append(envs.step(random_actions(envs, rng)))
        copies.append(copy.deepcopy(results[-1]))
    assert data_equivalence(results, copies, exact=True)


def test_an_ended_slot_must_be_reset_when_autoreset_is_off():
    envs = gym.make_vec(ENV_ID, 3, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step([0, 2, 0])
    with pytest.raises(ResetNeeded, match="index 1"):
        envs.step([0, 0, 0])


def test_gymnasiums_wrappers_work():
    envs = gym.make_vec(ENV_ID, 8, scenario="tiny")
    envs = DictInfoToList(NormalizeObservation(RecordEpisodeStatistics(envs)))
    envs.reset(seed=0)
    rng, finals = np.random.default_rng(0), []
    for _ in range(60):
        observations, _, terminated, _, infos = envs.step(random_actions(envs, rng))
        assert ["ratio" in info for info in infos] == terminated.tolist()
        finals += [info for info in infos if "episode" in info]
    assert observations.min() < 0
    assert len(finals) > 30
    assert [f["episode"]["r"] for f in finals] == pytest.approx([-f["ratio"] for f in finals])


def test_a_batch_past_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="num_envs x n_agents is 100,000,000"):
        gym.make_vec(ENV_ID, 10**7)
