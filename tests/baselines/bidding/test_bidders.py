import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import masr_gym
from masr_gym import Game, JointPolicy, bidding, make_scenario, opt_individual
from masr_gym.baselines import make_bidder, make_policy
from tests.helpers import arguments_of, games_with_days

ANY_RULE = st.sampled_from(bidding.RULES)


def payments(name, game, days, rule):
    env, bidder = bidding.parallel_env(**arguments_of(game, rule=rule)), make_bidder(name, game)
    observations, _ = env.reset(options={"active_days": days})
    while env.agents:
        bids = {agent: bidder.predict(observations[agent])[0] for agent in env.agents}
        observations = env.step(bids)[0]
    return np.array(list(env.payments().values()))


def payments_in_the_first_game(name, game, days):
    env, paid = masr_gym.parallel_env(**arguments_of(game)), np.zeros(game.n_agents)
    policy = JointPolicy(make_policy(name, game), game)
    observations, _ = env.reset(options={"active_days": days})
    while env.agents:
        observations, *_, infos = env.step(policy.act(observations))
        paid += [info["agent_cost"] for info in infos.values()]
    return paid


def scores_on(name, game, days, rule):
    only = {"kind": "instances", "rows": [days]}
    scenario = make_scenario(**arguments_of(game, active_days=only))
    return bidding.score(make_bidder(name, game), scenario, rule)


@given(games_with_days())
def test_truthful_pays_the_individual_optimum_under_even(game_and_days):
    game, days = game_and_days
    paid, optimum = payments("truthful", game, days, "even"), opt_individual(game, days)
    remaining = np.arange(game.n_agents, 0, -1)
    if (np.sort(days) * remaining == game.group_cost).any():
        assert (paid <= optimum + 1e-12).all()
    else:
        assert paid == pytest.approx(optimum)


@given(games_with_days(), st.sampled_from(["proportional", "shapley", "vcg"]))
def test_truthful_reaches_the_overall_optimum_under_the_other_rules(game_and_days, rule):
    assert scores_on("truthful", *game_and_days, rule).overall_ratio == pytest.approx(1)


@given(games_with_days(), st.sampled_from(["even", "vcg"]))
def test_nobody_gains_on_truthful_under_even_and_vcg_even_in_hindsight(game_and_days, rule):
    assert scores_on("truthful", *game_and_days, rule).hindsight_gain == 0


@given(games_with_days(), st.sampled_from(["even", "proportional", "shapley"]))
def test_bid_the_day_is_det_sd(game_and_days, rule):
    expected = payments_in_the_first_game("det-sd", *game_and_days)
    assert payments("bid-the-day", *game_and_days, rule) == pytest.approx(expected)


@given(games_with_days())
def test_bid_high_under_vcg_is_an_equilibrium_that_lives_on_the_subsidy(game_and_days):
    game, days = game_and_days
    assume((game.n_agents - 1) * game.individual_cost >= game.group_cost)
    scores = scores_on("bid-high", game, days, "vcg")
    assert (scores.own_ratio, scores.gain) == (0, 0)
    assert scores.subsidy == pytest.approx(scores.overall_ratio)


@given(games_with_days(), ANY_RULE)
def test_never_bid_is_always_rent(game_and_days, rule):
    expected = payments_in_the_first_game("always-rent", *game_and_days)
    assert payments("never-bid", *game_and_days, rule) == pytest.approx(expected)


def test_truthful_bids_its_predicted_days_to_go_within_1_and_b():
    bidder = make_bidder("truthful", Game(1, 4, 9, 10))
    seen = [[0.3, 0, 0, 1, prediction / 10] for prediction in (1, 3, 5, 10)]
    assert bidder.predict(seen)[0].tolist() == [1, 1, 3, 4]
    assert bidder.action_probabilities(seen[2]).tolist() == [0, 0, 0, 1, 0]
    with pytest.raises(ValueError, match="has 5 values"):
        bidder.predict([0.1, 0, 0])
    with pytest.raises(ValueError, match="choose from: truthful, bid-the-day, bid-high, never-bid"):
        make_bidder("honest", bidder.game)
