import copy
import itertools
import pickle

import gymnasium as gym
import numba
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


def assert_close(own, peer, atol=0):
    if not np.array_equal(own, peer):  # much quicker, and mostly enough
        np.testing.assert_allclose(own, peer, rtol=1e-12, atol=atol)


def assert_same_infos(own, peer):
    if "cost" in own and not own["_cost"].any():  # Gymnasium leaves out what no slot has
        own = {key: value for key, value in own.items() if "final_" in key}
    assert own.keys() == peer.keys()
    for key, value in own.items():
        if isinstance(value, dict):
            assert_same_infos(value, peer[key])
        elif key == "final_obs":
            assert all(np.array_equal(*pair) for pair in zip(value, peer[key], strict=True))
        else:
            assert value.dtype == peer[key].dtype
            assert_close(value, peer[key])


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize("reward", ["dense", "terminal"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_it_plays_like_gymnasiums_own_vector_of_single_environments(
    objective, reward, control, mode
):
    arguments = {"scenario": "tiny", "objective": objective, "reward": reward, "control": control}
    assert_plays_like_single_environments(mode, arguments)


@pytest.mark.bounds
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "extras",
    [
        {"max_episode_steps": 3},
        {"max_episode_steps": 1, "control": "per_agent"},
        {"max_ratio": 1.6, "max_episode_steps": 5},
        {"max_ratio": 1.6, "objective": "individual", "predictions": {"kind": "normal", "std": 2}},
        {"max_episode_ratio": 2.1, "max_episode_steps": 5},
        {"max_episode_ratio": 2.4, "predictions": {"kind": "normal", "std": 2}},
        {"control": "per_agent", "predictions": {"kind": "corrupted", "p": 0.5}},
    ],
    ids=str,
)
def test_so_it_does_with_a_time_limit_a_cap_or_predictions(extras, mode):
    assert_plays_like_single_environments(mode, {"scenario": "tiny", **extras})


def assert_plays_like_single_environments(mode, arguments):
    own = gym.make_vec(ENV_ID, 5, autoreset_mode=mode, **arguments)
    peer = gym.make_vec(ENV_ID, 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert type(own) is not type(peer)
    seeds, rng, episodes = [0, 7, 2, 3, 9], np.random.default_rng(0), 0
    assert np.array_equal(own.reset(seed=seeds)[0], peer.reset(seed=seeds)[0])
    for _ in range(80):
        actions = random_actions(own, rng)
        (*results, info), (*expected, expected_info) = own.step(actions), peer.step(actions)
        for result, value in zip(results, expected, strict=True):
            assert_close(result, value, atol=1e-15)
        assert results[0] in own.observation_space
        assert_same_infos(info, expected_info)
        done = results[2] | results[3]
        assert np.array_equal(own.action_masks(), peer.call("action_masks"))
        episodes += done.sum()
        if mode is AutoresetMode.DISABLED and done.any():
            days = {"active_days": [2, 9, 4, 4]} if episodes % 3 == 0 else {}
            first = [envs.reset(options={"reset_mask": done, **days})[0] for envs in (own, peer)]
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
@pytest.mark.parametrize(
    ("bad", "form"), [(3, list), (-1, list), (0.5, list), (3, np.array), (-1, np.array)]
)
def test_a_bad_action_names_its_index_and_nothing_moves(bad, form, control):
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
            envs.step(form(spoiled.tolist()))
        assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


@pytest.mark.parametrize("control", ["group", "per_agent"])
@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda actions: actions.repeat(2, axis=-1)[..., ::2],
        lambda actions: actions.astype(actions.dtype.newbyteorder()),
        lambda actions: actions.astype(np.uint8),
        lambda actions: np.frombuffer(actions.tobytes(), np.int64).reshape(actions.shape),
    ],
    ids=["by column", "strided", "swapped bytes", "narrow", "read-only"],
)
def test_actions_mean_the_same_however_they_are_stored(stored, control):
    envs, rng = gym.make_vec(ENV_ID, 8, scenario="tiny", control=control), np.random.default_rng(0)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    for _ in range(20):
        actions = random_actions(envs, rng)
        assert data_equivalence(envs.step(stored(actions)), twin.step(actions.tolist()), exact=True)


def test_every_batch_has_the_one_type_that_the_kernels_are_compiled_for():
    """They do not check it, and would misread the memory of another."""
    batches = [
        gym.make_vec(ENV_ID, n, **{"scenario": "tiny", **arguments})
        for n in (1, 3)
        for arguments in (
            {},
            {"n_agents": np.int32(1), "max_days": np.uint8(1)},
            {"n_agents": 30, "group_cost": 10**9, "objective": "state_dependent"},
            {"control": "per_agent", "objective": "individual", "predictions": {"kind": "exact"}},
            {"max_ratio": 2, "objective": "individual", "reward": "terminal"},
        )
    ]
    batches += pickle.loads(pickle.dumps(batches))
    assert len({numba.typeof(envs._batch._state) for envs in batches}) == 1


@pytest.mark.bounds
@pytest.mark.parametrize(
    "arguments", [{}, {"control": "per_agent"}, {"max_ratio": 2}, {"max_episode_ratio": 2}], ids=str
)
def test_arrays_of_a_wrong_shape_never_reach_the_kernels(arguments):
    envs = gym.make_vec(ENV_ID, 3, scenario="tiny", **arguments)
    envs.reset(seed=0)
    for shape in [(), (0,), (2,), (4,), (3, 1), (3, 5), (4, 4), (4, 3), (12,)]:
        with pytest.raises(ValueError, match="actions must have shape"):
            envs.step(np.zeros(shape, np.int64))
        with pytest.raises(ValueError, match="active_days"):
            envs.reset(options={"active_days": np.ones((*shape, 5), np.int64)})
    with pytest.raises(ValueError, match="reset_mask must hold 3"):
        envs.reset(options={"reset_mask": np.ones(4, bool)})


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


def test_an_assigned_generator_gives_the_later_episodes():
    envs = gym.make_vec(ENV_ID, 3)
    expected = drawn(envs, 7)
    envs.reset(seed=[1, 2, 3])
    envs.np_random = rng = np.random.default_rng(7)
    assert np.array_equal(drawn(envs, None), expected)
    assert envs.np_random is rng
    envs.step([2] * 3)
    envs.np_random = np.random.default_rng(7)
    envs.step([2] * 3)  # an automatic reset
    assert np.array_equal(envs.step([2] * 3)[-1]["active_days"], expected[:3])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_no_two_results_share_their_memory(mode):
    envs = gym.make_vec(ENV_ID, 3, autoreset_mode=mode, scenario="tiny", max_ratio=9)
    envs.reset(seed=0)
    *arrays, info = envs.step([2, 0, 2])
    arrays += [*info.pop("final_info", {}).values(), *info.values()]
    assert len(arrays) > 25
    assert not any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


def test_actions_may_be_booleans_or_any_view_of_an_array():
    envs, frozen = gym.make_vec(ENV_ID, 3, scenario="tiny"), np.array([1, 0, 1])
    frozen.flags.writeable = False
    strided = np.array([1, 2, 0, 2, 1])[::2]
    for actions in ([True, False, True], frozen > 0, frozen, strided, frozen.astype(">i2")):
        envs.reset()
        assert envs.step(actions)[-1]["cost"].tolist() == [32, 4, 32]


def test_with_a_list_of_seeds_a_masked_reset_leaves_the_other_slots_alone():
    def later_days(reseed):
        envs = gym.make_vec(ENV_ID, 2)
        envs.reset(seed=[0, 1])
        if reseed:
            envs.reset(seed=[5, None], options={"reset_mask": np.array([True, False])})
        return np.array([envs.step([2, 2])[-1].get("active_days") for _ in range(5)][::2])

    assert (later_days(True) == later_days(False)).all(axis=(0, 2)).tolist() == [False, True]


@pytest.mark.parametrize("limit", [0, 2.5, True])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(ValueError, match="max_episode_steps must be a whole number"):
        gym.make_vec(ENV_ID, 2, max_episode_steps=limit)


def test_a_copy_in_shared_memory_does_not_write_to_it():
    envs, buffers = gym.make_vec(ENV_ID, 3, scenario="tiny"), []
    envs.reset(seed=0)
    pickled = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    shared = [bytes(buffer.raw()) for buffer in buffers]
    before = [bytearray(each) for each in shared]
    twin = pickle.loads(pickled, buffers=shared)
    assert data_equivalence(twin.step([2, 0, 1]), envs.step([2, 0, 1]), exact=True)
    assert shared == before != []
