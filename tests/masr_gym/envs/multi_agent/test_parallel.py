from collections import Counter

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from masr_gym import JointPolicy, parallel_env
from masr_gym.baselines import BASELINES, make_policy
from tests import brute_force
from tests.helpers import (
    OBJECTIVES,
    TINY,
    Arbitrary,
    arguments_of,
    env_of,
    games_with_days,
    objectives,
    run_episode,
    seeds,
)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_pettingzoos_own_tests(objective):
    def make():
        env = parallel_env(scenario="tiny", objective=objective)
        for index, agent in enumerate(env.possible_agents):
            env.action_space(agent).seed(index)
        return env

    parallel_api_test(make(), num_cycles=100)
    parallel_seed_test(make)
    state_test(parallel_to_aec(make()), make())


@given(games_with_days(), objectives, st.sampled_from(["dense", "terminal"]), seeds)
def test_each_agents_rewards_sum_to_minus_its_ratio(case, objective, reward, seed):
    game, days = case
    plan = np.random.default_rng(seed).choice(3, (game.max_days, game.n_agents), p=[0.8, 0.1, 0.1])
    expected, daily = brute_force.play(game, days, lambda day: plan[day - 1])
    env = parallel_env(**arguments_of(game, objective=objective, reward=reward))
    env.reset(options={"active_days": days})
    totals, last_day = Counter(), {}
    for day, actions in enumerate(plan[: len(daily)], start=1):
        seen, rewards, *_ = env.step({agent: actions[int(agent[6:])] for agent in env.agents})
        assert all(seen[agent] in env.observation_space(agent) for agent in seen)
        totals.update(rewards)
        last_day |= dict.fromkeys(rewards, day)
    assert env.agents == []
    for index, agent in enumerate(env.possible_agents):
        if objective == "individual":
            assert totals[agent] == pytest.approx(-expected["agents"][index])
            assert last_day[agent] == min([days[index], *np.flatnonzero(plan[:, index]) + 1])
        else:
            assert totals[agent] == pytest.approx(-expected[objective])
            assert last_day[agent] == len(daily)


class OneCoin:
    """Plays ``Arbitrary(0)`` for the group, without the code under test."""

    def __init__(self):
        self.rng = np.random.default_rng(1)

    def predict(self, observation):
        _, individual, group = Arbitrary(0).action_probabilities(observation[None])[0]
        coin = self.rng.random()
        return (2 if coin < group else 1 if coin < group + individual else 0), None


@pytest.mark.parametrize("name", [*BASELINES, "a user's"])
def test_a_policy_costs_the_same_under_every_kind_of_control(name):
    def policy():
        own = make_policy(name, TINY) if name in BASELINES else Arbitrary(0)
        return JointPolicy(own, TINY, seed=1)

    def costs(env, player):
        episodes = (run_episode(env, lambda o: player.predict(o)[0], seed=s) for s in range(15))
        return [infos[-1]["total_cost"] for _, _, infos in episodes]

    group = costs(env_of(TINY), make_policy(name, TINY, 1) if name in BASELINES else OneCoin())
    assert costs(env_of(TINY, control="per_agent"), policy()) == group
    for objective in ("overall", "individual"):
        env, player = parallel_env(**arguments_of(TINY, objective=objective)), policy()
        for seed, cost in enumerate(group):
            observations, _ = env.reset(seed=seed)
            while env.agents:
                observations, *_, infos = env.step(player.act(observations))
            assert next(iter(infos.values()))["total_cost"] == cost


def test_bad_actions_are_named_and_change_nothing():
    env = parallel_env(scenario="tiny")
    with pytest.raises(ResetNeeded):
        env.step({})
    env.reset(seed=0)
    state, buy = env.state(), dict.fromkeys(env.agents, 2)
    for actions, message in [
        (buy | {"agent_2": 7}, "agent_2: invalid action 7"),
        (buy | {"agent_9": 0}, "unknown agent 'agent_9'"),
        ({"agent_0": 2}, "agent_1 still has to decide"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    assert np.array_equal(env.state(), state)
    assert env.step(buy)[-1]["agent_0"]["agent_cost"] == 21 / 4
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(buy)
    assert env.step({}) == ({},) * 5
