from dataclasses import asdict

import numpy as np
import pytest

from masr_gym import Game, PolicyError, bidding, make_scenario
from masr_gym.analysis import TooLargeError
from masr_gym.baselines import make_bidder
from masr_gym.bidding import best_response
from masr_gym.bidding import scores as scoring
from masr_gym.bidding.scores import SCORES
from tests.helpers import arguments_of
from tests.masr_gym.bidding.brute_force import RULES, Scrambled, own_ratio_and_gain
from tests.masr_gym.bidding.expected import TINY as TINY_SCORES

TINY = make_scenario("tiny")
TRIO = make_scenario(**arguments_of(Game(3, 4, 7, 5)))
TRUTHFUL = make_bidder("truthful", TRIO.game)


class Chances:
    def __init__(self, answer):
        self.action_probabilities = answer


class Predicts:
    def __init__(self, predict):
        self.predict = predict


def values_of(scores):
    return tuple(getattr(scores, name) for name in SCORES)


@pytest.mark.parametrize("rule, name", TINY_SCORES)
def test_the_exact_scores_on_tiny(rule, name):
    scores = bidding.score(make_bidder(name, TINY.game), TINY, rule)
    assert values_of(scores) == pytest.approx(TINY_SCORES[rule, name], abs=2e-9)
    assert scores.gain_exact and not scores.intervals


@pytest.mark.bounds
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("game", [Game(2, 4, 5, 6), Game(3, 3, 4, 4), Game(1, 3, 2, 4)], ids=str)
def test_the_exact_gain_is_that_of_a_search_of_the_whole_game_tree(game, rule):
    for salt in range(3):
        bidder = Scrambled(game, salt)
        scores = bidding.score(bidder, make_scenario(**arguments_of(game)), rule)
        assert scores.gain_exact and scores.gain <= scores.hindsight_gain + 1e-12
        assert (scores.own_ratio, scores.gain) == pytest.approx(
            own_ratio_and_gain(game, rule, bidder)
        )


_HARDEST = [("proportional", "truthful"), ("vcg", "bid-the-day")]


@pytest.mark.parametrize(
    "rule, name",
    [row if row in _HARDEST else pytest.param(*row, marks=pytest.mark.slow) for row in TINY_SCORES],
)
def test_the_bracket_finds_nine_tenths_of_the_exact_gain(rule, name):
    scores = bidding.score(make_bidder(name, TINY.game), TINY, rule, exact=False)
    exact = dict(zip(SCORES, TINY_SCORES[rule, name], strict=True))
    low, high = scores.intervals["gain"]
    assert not scores.gain_exact and 0.9 * exact["gain"] <= low <= exact["gain"]
    assert low <= scores.gain <= high
    for score in set(SCORES) - {"gain"}:
        low, high = scores.intervals[score]
        assert abs(getattr(scores, score) - exact[score]) <= high - low + 1e-9


def test_the_gain_is_measured_on_another_sample_than_the_fitted_one(monkeypatch):
    samples = []

    def recording(function, place):
        def call(*arguments):
            samples.append(arguments[place].last_day)
            return function(*arguments)

        return call

    monkeypatch.setattr(scoring, "fit_deviation", recording(scoring.fit_deviation, 0))
    monkeypatch.setattr(scoring, "deviation_bids", recording(scoring.deviation_bids, 1))
    bidding.score(TRUTHFUL, TRIO, exact=False, episodes=500)
    fitted, measured = samples
    assert np.mean(fitted == measured) < 0.3  # by chance, a fifth


def test_each_agent_has_its_own_coin():
    # On one day, each of two bids 0 or B = 4. Together they pay 3 each, and one alone pays 4.
    pair = make_scenario(**arguments_of(Game(2, 4, 6, 1)))
    coin = Chances(lambda seen: np.tile([0.5, 0, 0, 0, 0.5], (len(seen), 1)))
    scores = bidding.score(coin, pair)
    assert not scores.gain_exact and scores == bidding.score(coin, pair)
    assert values_of(scores) == pytest.approx((2.25, 2.25, 0, 1.25, 1.25), abs=0.02)


def test_every_agent_of_a_users_own_source_counts():
    class FirstIsBrief:
        def sample(self, rng, game, n):
            return np.tile([1, 5, 5], (n, 1))

    scenario = make_scenario(**asdict(TRIO.game), active_days=FirstIsBrief())
    scores = bidding.score(make_bidder("never-bid", TRIO.game), scenario, episodes=5_000)
    assert scores.gain == pytest.approx(2 / 3 * (5 / 4 - 1), abs=0.01)


def test_predict_is_exact_only_while_it_flips_no_coin():
    def predict(seen, deterministic):
        noise = np.random.randint(2, size=len(seen))  # noqa: NPY002
        return TRUTHFUL.predict(seen)[0] - (0 if deterministic else noise)

    exact = bidding.score(TRUTHFUL, TRIO, "shapley")
    assert bidding.score(Predicts(predict), TRIO, "shapley") == exact
    first, second = (
        bidding.score(Predicts(predict), TRIO, "shapley", sample=True, episodes=2_000)
        for _ in range(2)
    )
    assert first == second and set(first.intervals) == set(SCORES)
    assert first.overall_ratio > exact.overall_ratio + 0.02


def test_a_rare_coin_is_noticed_in_a_game_with_one_observation():
    rng = np.random.default_rng(0)
    rarely = Predicts(lambda seen: np.where(rng.random(len(seen)) < 0.01, 2, 0))
    alone = make_scenario(**arguments_of(Game(1, 2, 3, 1)))
    assert "own_ratio" in bidding.score(rarely, alone, episodes=100).intervals


def test_a_search_that_grows_too_large_leaves_only_the_gain_estimated(monkeypatch):
    exact = bidding.score(TRUTHFUL, TRIO, "shapley")
    monkeypatch.setattr(best_response, "_MOST_STATES", 1)
    scores = bidding.score(TRUTHFUL, TRIO, "shapley", episodes=5_000)
    assert list(scores.intervals) == ["gain"] and scores.own_ratio == exact.own_ratio


@pytest.mark.bounds
@pytest.mark.parametrize(
    "bidder, message",
    [
        (object(), "neither action_probabilities nor predict"),
        (make_bidder("truthful", TINY.game), "was made for the game M=4"),
        (Chances(lambda seen: np.ones((len(seen), 3)) / 3), r"expected \(128, 5\)"),
        (Chances(lambda seen: np.ones((len(seen), 5))), "do not sum to 1"),
        (Chances(lambda seen: np.full((len(seen), 5), np.nan)), "do not sum to 1"),
        (Chances(lambda seen: 1 / 0), "raised ZeroDivisionError"),
        (Chances(lambda seen: np.eye(5)[np.arange(len(seen)) % 5]), "two answers"),
        (Predicts(lambda seen: np.full(len(seen), 5)), "returned the action 5"),
        (Predicts(lambda seen: np.zeros(len(seen) + 1, int)), "shape"),
        (Predicts(lambda seen: (np.zeros(len(seen), int), "state")), "has memory"),
    ],
)
def test_a_faulty_bidder_is_refused(bidder, message):
    with pytest.raises(PolicyError, match=message):
        bidding.score(bidder, TRIO)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="make_scenario"):
        bidding.score(TRUTHFUL, "tiny")
    with pytest.raises(ValueError, match="unknown rule"):
        bidding.score(TRUTHFUL, TRIO, "fair")
    with pytest.raises(TooLargeError, match="fewer episodes"):
        bidding.score(TRUTHFUL, TRIO, episodes=10**9)
    with pytest.raises(TooLargeError, match="n_agents squared"):
        bidding.score(TRUTHFUL, make_scenario("tiny", n_agents=10_000))
