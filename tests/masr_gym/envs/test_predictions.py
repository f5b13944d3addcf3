"""Predictions in every form of the environment."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from masr_gym import BuyingDayWrapper, JointPolicy, PolicyError, parallel_env
from masr_gym.baselines import make_policy
from tests import brute_force
from tests.helpers import (
    ENV_ID,
    TINY,
    arguments_of,
    env_of,
    games_with_days,
    instances,
    run_episode,
    seeds,
)

EXACT, NOISY = {"kind": "exact"}, {"kind": "lognormal", "sigma": 0.5}
CONTROLS = ("group", "per_agent")


def expected_observation(game, day, days, predicted, gone):
    left = sorted((days[agent], predicted[agent]) for agent in gone)
    others = sorted((p for agent, p in enumerate(predicted) if agent not in gone), reverse=True)
    blocks = [p for _, p in left] + [0] * len(others) + others + [0] * len(left)
    past = brute_force.observation(game, day, [n for n, _ in left])
    return [*past, *np.float32(np.array(blocks) / game.max_days)]


@given(games_with_days(days=5), st.sampled_from(CONTROLS), seeds, st.data())
def test_every_form_shows_the_predictions_in_an_order_that_hides_the_days(
    case, control, seed, data
):
    game, days = case
    predicted, m = data.draw(instances(game)), game.n_agents
    options = {"active_days": days, "predictions": predicted}
    arguments = arguments_of(game, predictions=NOISY)
    env, envs = (
        gym.make(ENV_ID, control=control, **arguments),
        gym.make_vec(ENV_ID, 1, control=control, **arguments),
    )
    parallel = parallel_env(**arguments)
    seen = [each.reset(options=options)[0] for each in (env, envs, parallel)]
    own = list(np.float32(np.array(predicted) / game.max_days))
    rng, day, gone, deciding, done = np.random.default_rng(seed), 1, set(), set(range(m)), False
    while True:
        shared = expected_observation(game, day, days, predicted, gone)
        flags = [agent in deciding for agent in range(m)]
        whole = shared + (own + flags) * (control == "per_agent")
        assert seen[0].tolist() == seen[1][0].tolist() == whole
        for agent in range(m):
            assert seen[2][f"agent_{agent}"].tolist() == [*shared, own[agent], flags[agent]]
        if done:
            break
        action = rng.choice(3, env.action_space.shape, p=[0.8, 0.1, 0.1])
        joint = np.broadcast_to(action, m)
        results = [env.step(action), envs.step([action])]
        results.append(parallel.step(dict(zip(parallel.agents, joint, strict=True))))
        gone |= {agent for agent in deciding if days[agent] == day and not joint[agent]}
        deciding = {agent for agent in deciding if days[agent] > day and not joint[agent]}
        seen, done = [result[0] for result in results], not deciding
        day += not done
        assert ("predictions" in results[0][-1]) == done
    finals = results[0][-1]["predictions"], results[1][-1]["predictions"][0]
    assert finals[0].tolist() == finals[1].tolist() == predicted
    assert results[2][-1]["agent_0"]["predictions"].tolist() == predicted


class Reversed:
    def __init__(self):
        self.asked = 0

    def sample(self, rng, game, days):
        self.asked += len(days)
        return game.max_days + 1 - days + 0 * rng.integers(9, size=days.shape)


@pytest.mark.parametrize("predictions", [NOISY, {"kind": "corrupted", "p": 0.5}, Reversed()])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_seed_gives_the_days_and_rewards_that_it_gives_without(predictions, control):
    def run(**arguments):
        envs = gym.make_vec(ENV_ID, 400, scenario="small", control=control, **arguments)
        env = gym.make(ENV_ID, scenario="small", control=control, **arguments)
        envs.reset(seed=3), envs.action_space.seed(0), env.action_space.seed(0)
        steps = [envs.step(envs.action_space.sample())[1:] for _ in range(12)]
        for episode in range(30):
            steps.append(
                run_episode(env, lambda _: env.action_space.sample(), seed=None if episode else 3)[
                    1:
                ]
            )
            steps[-1] = steps[-1][0], steps[-1][1][-1]
        return [(step[0], step[-1].get("active_days", 0)) for step in steps]

    assert data_equivalence(run(predictions=predictions), run(), exact=True)


def test_the_noise_is_that_of_the_kind_and_new_in_every_episode():
    envs = gym.make_vec(
        ENV_ID, 2000, max_days=3000, predictions={"kind": "lognormal", "sigma": 0.3}
    )
    envs.reset(seed=0)
    info = envs.step([2] * 2000)[-1]
    noise = np.log(info["predictions"] / info["active_days"])
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.3), abs=0.01)
    assert abs(np.corrcoef(noise.ravel(), info["active_days"].ravel())[0, 1]) < 0.03
    envs.reset(options={"active_days": [100] * 10})
    drawn = envs.step([2] * 2000)[-1]["predictions"]
    assert np.log(drawn / 100).std() == pytest.approx(0.3, abs=0.01)
    assert len(np.unique(drawn, axis=0)) == 2000


def test_a_users_predictor_is_never_asked_in_advance():
    env = env_of(TINY, predictions=(predictor := Reversed()))
    for episode in range(1, 4):
        final = run_episode(env, lambda _: 2)[2][-1]
        assert (final["predictions"] == 17 - final["active_days"]).all()
        assert predictor.asked == episode


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictions": [1, 2, 3]}, "predictions must give one day for each of n_agents=4"),
        ({"predictions": [[1, 2, 3, 4]] * 2}, "predictions has 2 instances for 1"),
        ({"predictions": [0, 2, 3, 4]}, "predictions holds 0, but days start at 1"),
        ({"predictions": [1, 2, 3, 17]}, "predictions holds 17, above max_days=16"),
        ({"predictions": [1, 2, 3, 4.5]}, "predictions must hold whole numbers"),
        ({"predictions": [1, 2, 3, 4], "active_days": None}, "needs 'active_days'"),
        ({}, "no record has the active days"),
    ],
)
def test_bad_predictions_change_nothing(make, options, message):
    records = {"kind": "paired", "days": [3] * 16, "predicted": list(range(1, 17))}
    env = make(
        ENV_ID,
        scenario="tiny",
        active_days={"kind": "empirical", "values": [3]},
        predictions=records,
    )
    env.reset(seed=0)
    twin, action = copy.deepcopy(env), np.full(env.action_space.shape, 2)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=1, options={"active_days": [5, 6, 7, 8], **options})
    assert env.np_random_seed == 0
    assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_predictions_that_an_environment_cannot_show_get_a_warning():
    with pytest.warns(UserWarning, match="'predictions' is ignored"):
        observation, _ = env_of(TINY).reset(
            options={"active_days": [1] * 4, "predictions": [2] * 4}
        )
    assert observation.shape == (6,)


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
def test_all_checkers_are_silent():
    def make():
        env = parallel_env(scenario="tiny", objective="individual", predictions=NOISY)
        for index, agent in enumerate(env.possible_agents):
            env.action_space(agent).seed(index)
        return env

    for more in ({}, {"control": "per_agent"}, {"max_ratio": 1.7}):
        check_env(env_of(TINY, predictions=NOISY, **more), skip_render_check=bool(more))
    check_env(BuyingDayWrapper(env_of(TINY, predictions=NOISY)), skip_render_check=True)
    parallel_api_test(make(), num_cycles=100)
    parallel_seed_test(make)
    state_test(parallel_to_aec(make()), make())


class BuysIfAllWillStay:
    uses_predictions = True

    def action_probabilities(self, observations):
        assert observations.shape[1] == 14
        return np.eye(3)[2 * (observations[:, 13] > 0.5)]


class BuysOnDayThree:
    uses_predictions = False

    def action_probabilities(self, observations):
        assert observations.shape[1] == 6
        return np.eye(3)[2 * (observations[:, 0] == 3 / 16)]


@pytest.mark.parametrize(
    ("policy", "predicted", "cost"),
    [
        (BuysIfAllWillStay(), [9, 9, 12, 9], 21),
        (BuysIfAllWillStay(), [9, 9, 2, 9], 32),
        (BuysOnDayThree(), [9, 9, 12, 9], 29),
        (make_policy("det-ov", TINY), [9, 9, 12, 9], 41),
    ],
)
def test_a_joint_policy_sees_the_predictions_if_it_uses_them(policy, predicted, cost):
    options = {"active_days": [7, 2, 16, 7], "predictions": predicted}
    joint, env = JointPolicy(policy, TINY), env_of(TINY, control="per_agent", predictions=EXACT)
    assert (
        run_episode(env, lambda o: joint.predict(o)[0], options=options)[2][-1]["total_cost"]
        == cost
    )
    env = parallel_env(scenario="tiny", objective="individual", predictions=EXACT)
    observations, _ = env.reset(options=options)
    while env.agents:
        observations, *_, infos = env.step(joint.act(observations))
    assert infos["agent_2"]["total_cost"] == cost


def test_a_joint_policy_that_needs_predictions_is_refused_without():
    with pytest.raises(PolicyError, match="needs predictions"):
        JointPolicy(BuysIfAllWillStay(), TINY).act(parallel_env(scenario="tiny").reset()[0])


def test_rendering_shows_the_predictions_and_nothing_hidden():
    def frame(mode, days, predicted):
        env = env_of(TINY, predictions=EXACT, render_mode=mode)
        env.reset(options={"active_days": days, "predictions": predicted})
        env.step(0), env.step(0)
        return env.render()

    assert frame("ansi", [2, 9, 7, 16], [4, 1, 8, 16]).splitlines()[1:] == [
        "agent 0 |rx.?............| left after day 2, predicted 4",
        "agent 1 |rr..............| predicted 1",
        "agent 2 |rr.....?........| predicted 8",
        "agent 3 |rr.............?| predicted 16",
    ]
    picture = frame("rgb_array", [2, 9, 7, 16], [4, 1, 8, 16])
    assert np.array_equal(picture, frame("rgb_array", [2, 3, 12, 5], [4, 1, 8, 16]))
    assert not np.array_equal(picture, frame("rgb_array", [2, 9, 7, 16], [4, 1, 9, 16]))
