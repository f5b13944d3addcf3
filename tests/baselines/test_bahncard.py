import gymnasium as gym
import numpy as np
import pytest

from masr_gym import PolicyError, make_scenario
from masr_gym.bahncard import Player, make_card_scenario
from masr_gym.bahncard.policy import Shielded
from masr_gym.bahncard.scores import Sample
from masr_gym.baselines.bahncard import make_card_leaderboard, make_card_policy
from tests.masr_gym.bahncard.reference import CASES, FAMILY, NAMES, fares_of, play
from tests.masr_gym.bahncard.test_env import make
from tests.masr_gym.bahncard.test_vector import SMALL


@pytest.mark.parametrize("case", CASES)
def test_reference_costs(case):
    game, digits, _, costs, _ = case
    options = {"fares": fares_of(digits)}
    infos = [play(make(game), make_card_policy(name, game), options=options) for name in NAMES]
    assert [info["total_cost"] for info in infos] == costs


def test_reference_means_on_family():
    scenario = make_card_scenario()
    sample = Sample.draw(scenario, 1000, seed=0)
    for name, (mean, error) in FAMILY.items():
        ratios = sample.ratios(Player.of(make_card_policy(name, scenario.game), scenario.game))
        assert ratios.mean() == pytest.approx(
            mean, abs=3 * np.hypot(error, ratios.std() / 1000**0.5)
        )


@pytest.mark.bounds
@pytest.mark.parametrize("name", ["sum-both", "sum-group"])
@pytest.mark.parametrize("cap", [None, 2.5])
def test_a_batch_may_be_on_different_days(name, cap):
    envs, single = gym.make_vec("MABahncard-v0", 3, **SMALL), gym.make("MABahncard-v0", **SMALL)
    policy = make_card_policy(name, envs.game)
    policy = policy if cap is None else Shielded(policy, cap)
    observations, _ = envs.reset(seed=[1, 2, 3])
    state, costs = None, [[], [], []]
    for step in range(60):
        if step == 3:
            mask = np.array([False, True, False])
            observations, _ = envs.reset(seed=[None, 2, None], options={"reset_mask": mask})
        actions, state = policy.predict(observations, state)
        observations, _, terminated, _, info = envs.step(actions)
        for slot in np.flatnonzero(terminated):
            costs[slot].append(info["total_cost"][slot])
    for seed, found in enumerate(costs, 1):
        seeds = [seed] + [None] * 6
        assert found == [play(single, policy, seed=each)["total_cost"] for each in seeds]


@pytest.mark.bounds
def test_predict_checks_its_input_and_leaves_the_state_alone():
    env = gym.make("MABahncard-v0", **SMALL)
    policy = make_card_policy("sum-both", env.game)
    first, _ = env.reset(options={"fares": np.full((2, 7), 5)})
    _, state = policy.predict(first)
    second, kept = env.step([0, 0, 0])[0], state[0].copy()
    policy.predict(second, state)
    assert (state[0] == kept).all()
    for message, arguments in {
        "pass the state on": (second, None),
        "for these 2 episode": ([second, second], state),
        "state must be None": (second, (np.zeros((1, 2, 2)),)),
        "has 10 entries": (second[:-1], state),
        "from 0 to 1": (second * np.nan, state),
    }.items():
        with pytest.raises(ValueError, match=message):
            policy.predict(*arguments)
    with pytest.raises(ValueError, match="members by days"):
        Player.of(policy, env.game).play(np.ones((3, 7)))
    with pytest.raises(TypeError, match="must be a CardGame"):
        make_card_policy("never", make_scenario("tiny").game)


class Coin:
    def predict(self, observations, deterministic):
        return np.random.random((len(observations), 3)) < (0 if deterministic else 0.2)  # noqa: NPY002


def test_each_row_is_what_the_environment_gives():
    scenario, env = make_card_scenario(**SMALL), gym.make("MABahncard-v0", **SMALL)
    board = make_card_leaderboard(scenario, episodes=20, seed=4)
    rows = {row.policy: row for row in board.rows}
    for name in NAMES:
        policy, row = make_card_policy(name, scenario.game), rows[name]
        ratios = [play(env, policy, options={"fares": f})["ratio"] for f in scenario.sample(20, 4)]
        assert row.mean == pytest.approx(np.mean(ratios))
        assert row.ci_high - row.mean == pytest.approx(
            2.093 * np.std(ratios, ddof=1) / 20**0.5, 1e-3
        )
        assert row.worst_case == play(env, policy, options={"fares": row.worst_fares})["ratio"]
        assert row.worst_case >= max(ratios)
    # One trip at a fare of 1 is the worst for those who always buy.
    assert (rows["always-own"].worst_case, rows["always-group"].worst_case) == (15.25, 25.25)
    bounds = [rows[name].worst_case_upper_bound for name in NAMES]
    assert bounds == [4, None, None, None, None, 2.5]


def test_an_agent_that_samples_is_seeded_and_noted():
    scenario = make_card_scenario(**SMALL)
    agents = {"coin": Player.of(Coin(), scenario.game, sample=True).shielded(3)}
    first, second = (
        make_card_leaderboard(scenario, agents, baselines=[], episodes=9) for _ in "ab"
    )
    (row,) = first.rows
    assert second.rows == [row]
    assert 2.5 < row.worst_case <= row.worst_case_upper_bound == 3
    assert "samples its actions" in row.notes[0]


def test_faulty_policies_are_refused_by_name():
    other_game = make_card_policy("never", make_card_scenario(**SMALL).game)
    for message, agent in {"returned actions of shape": Coin(), "was made for": other_game}.items():
        with pytest.raises(PolicyError, match=f"'mine' {message}"):
            make_card_leaderboard(make_card_scenario(), {"mine": agent}, episodes=2)
