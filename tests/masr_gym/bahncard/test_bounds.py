"""Attacks on the two proven bounds: that of sum-both, and the shield's cap."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym.bahncard import CardGame, Player, offline_optimum
from masr_gym.bahncard.episodes import Episodes
from masr_gym.bahncard.policy import Shielded
from masr_gym.bahncard.scores import search_worst
from masr_gym.baselines.bahncard import make_card_policy
from tests.masr_gym.bahncard.reference import CASES, NAMES, daily_costs, fares_of, instances, play
from tests.masr_gym.bahncard.test_env import make

SLACK = 1 + 1e-9


def play_actions(game, fares, cap, actions):
    """``actions`` is (n, H, M + 1): a plan for each of n episodes on the same fares."""
    episodes = Episodes(game, len(actions), cap)
    episodes.start(np.arange(len(actions)), np.array([fares] * len(actions), np.int32))
    for day in range(game.max_days):
        episodes.play(actions[:, day].astype(bool, order="C"))
    return episodes


@pytest.mark.parametrize("case", CASES)
def test_the_group_card_every_day_at_the_least_cap(case):
    game, digits, _, _, cost = case
    env, fares = make(game, max_episode_ratio=3 - 2 * game.beta), fares_of(digits)
    env.reset(options={"fares": fares})
    infos = [env.step([0] * game.n_agents + [1])[-1] for _ in range(20)]
    assert infos[-1]["total_cost"] == cost
    assert daily_costs(game, fares, np.array([info["action"] for info in infos])).sum() == cost


@pytest.mark.bounds
@settings(max_examples=200)
@given(instances(), st.sampled_from([0, 0, 0.3, 2]), st.integers(0, 99))
def test_no_random_agent_breaks_the_cap(instance, above_least, seed):
    game, fares = instance
    cap, rng = 3 - 2 * game.beta + above_least, np.random.default_rng(seed)
    eagerness = rng.choice([0, 0.1, 0.5, 1], (40, 1, game.n_agents + 1))
    actions = rng.random((40, game.max_days, game.n_agents + 1)) < eagerness
    costs = play_actions(game, fares, cap, actions).total_cost
    assert costs.max() <= cap * offline_optimum(game, fares).cost * SLACK


def test_no_agent_at_all_breaks_the_cap_in_a_tiny_game():
    game = CardGame(2, 2, 3, 2, 0, 3, 2)
    plans = np.array(list(itertools.product([0, 1], repeat=9))).reshape(-1, 3, 3)
    worst = 0
    for fares in np.array(list(itertools.product(range(3), repeat=6))[1:]).reshape(-1, 2, 3):
        costs = play_actions(game, fares, 3.0, plans).total_cost
        worst = max(worst, costs.max() / offline_optimum(game, fares).cost)
    assert worst == 3


@pytest.mark.bounds
@settings(max_examples=200)
@given(instances(), st.sampled_from(["sum-both", "sum-own", "sum-group", "never"]))
def test_proven_bounds_hold_and_the_shield_leaves_sum_both_alone(instance, name):
    game, fares = instance
    player = Player.of(make_card_policy(name, game), game)
    played = player.play(fares)
    if player.proven_ratio is not None:
        assert played.total_cost <= player.proven_ratio * offline_optimum(game, fares).cost * SLACK
    if name == "sum-both":
        assert player.proven_ratio == (3 - 2 * game.beta if game.n_agents > 1 else 2 - game.beta)
        assert (player.shielded(3 - 2 * game.beta).play(fares).purchases == played.purchases).all()


def test_sum_boths_bound_is_tight():
    game = CardGame(2, 100, 101, 3, 0, 3, 99)
    fares = [[99, 1, 0], [0, 0, 1]]
    info = play(make(game), make_card_policy("sum-both", game), options={"fares": fares})
    assert (info["total_cost"], info["opt"]) == (300, 101)


def test_the_search_finds_the_tight_case_and_nothing_above_it():
    game = CardGame(2, 10, 11, 3, 0, 6, 10)
    player = Player.of(make_card_policy("sum-both", game), game)
    found = search_worst(player, np.ones((1, 2, 6), np.int32), np.random.default_rng(0))
    assert 30 / 11 <= found.ratio * SLACK <= 3


@pytest.mark.parametrize("name", NAMES)
def test_a_policy_that_carries_the_shield_plays_as_inside_it(name):
    game, options = CASES[3][0], {"fares": fares_of(CASES[3][1])}
    policy = make_card_policy(name, game)
    inside = play(make(game, max_episode_ratio=2.5), policy, options=options)
    for cap in (None, 2.5, 4):
        carried = play(make(game, max_episode_ratio=cap), Shielded(policy, 2.5), options=options)
        assert carried["total_cost"] == inside["total_cost"]
