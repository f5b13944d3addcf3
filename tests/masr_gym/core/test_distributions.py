from collections import Counter

import numpy as np
import pytest
from scipy import stats

from masr_gym import Game, make_scenario
from tests import brute_force
from tests.helpers import PAPER, SMALL, TINY, arguments_of

GAME = Game(2, 3, 5, 5)
NORMAL = stats.truncnorm((2 - 3.4) / 1.5, (5 - 3.4) / 1.5, 3.4, 1.5)


def independent(pmf):
    return brute_force.independent_weights(GAME, pmf)


def sample(spec, n=40_000):
    return make_scenario(**arguments_of(GAME, active_days=spec)).sample(n, seed=0)


@pytest.mark.parametrize(
    ("spec", "weights"),
    [
        ({"kind": "uniform"}, independent([0.2] * 5)),
        ({"kind": "uniform", "low": 2, "high": 3}, independent([0, 0.5, 0.5, 0, 0])),
        ({"kind": "geometric", "p": 0.3}, independent(brute_force.geometric_pmf(GAME, 0.3))),
        ({"kind": "empirical", "values": [1, 4, 4, 4]}, independent([0.25, 0, 0, 0.75, 0])),
        (
            {"kind": "truncated_normal", "mean": 3.4, "std": 1.5, "low": 2, "high": 5},
            independent(np.diff(NORMAL.cdf(np.arange(6) + 0.5))),
        ),
        ({"kind": "shared_churn", "a": 2, "b": 3}, brute_force.shared_churn_weights(GAME, 2, 3)),
        ({"kind": "homogeneous", "of": {"kind": "uniform", "high": 2}}, {(1, 1): 0.5, (2, 2): 0.5}),
        (
            {"kind": "instances", "rows": [[5, 1], [2, 2]], "weights": [3, 1]},
            {(1, 5): 0.75, (2, 2): 0.25},
        ),
    ],
)
def test_each_kind_has_its_law(spec, weights):
    days = sample(spec)
    counts = Counter(map(tuple, np.sort(days).tolist()))
    possible = [instance for instance, weight in weights.items() if weight > 0]
    assert set(counts) == set(possible)
    expected = [weights[instance] * len(days) for instance in possible]
    assert stats.chisquare([counts[instance] for instance in possible], expected).pvalue > 1e-3
    first_leaves_first = (days[:, 0] < days[:, 1]).mean()
    assert first_leaves_first == pytest.approx((days[:, 0] > days[:, 1]).mean(), abs=0.02)


def test_the_scenarios_are_frozen():
    churn = Game(10, 30, 180, 120)
    games = {"paper": PAPER, "churn": churn, "small": SMALL, "tiny": TINY, "homogeneous": churn}
    assert {name: make_scenario(name).game for name in games} == games
    days = make_scenario("homogeneous", group_cost=40).sample(20_000)
    assert (days == days[:, :1]).all()
    assert days.mean() == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("uniform", "must be a dictionary"),
        ({"kind": "poisson"}, "choose from: truncated_normal, uniform"),
        ({"kind": "uniform", "hi": 3}, "choose from: low, high"),
        ({"kind": "uniform", "high": 6}, "day 6, above max_days=5; raise max_days"),
        ({"kind": "uniform", "low": 4, "high": 2}, "low=4 is above high=2"),
        ({"kind": "geometric"}, "needs the parameter 'p'"),
        ({"kind": "geometric", "p": 1.5}, "at most 1"),
        ({"kind": "shared_churn", "a": 0, "b": 1}, "a must be positive"),
        ({"kind": "truncated_normal", "mean": float("nan"), "std": 1}, "finite number"),
        ({"kind": "empirical", "values": []}, "at least one day"),
        ({"kind": "empirical", "values": [9]}, "holds 9, above max_days=5"),
        ({"kind": "instances", "rows": [[1, 2], [3]]}, "different lengths"),
        ({"kind": "instances", "rows": [[1, 2]], "weights": [-1]}, "non-negative"),
    ],
)
def test_a_bad_distribution_names_the_cause(spec, message):
    with pytest.raises(ValueError, match=message):
        sample(spec, 1)


def test_a_users_source_is_used_and_checked():
    class Fixed:
        def __init__(self, row):
            self.row = row

        def sample(self, rng, game, n):
            return np.tile(self.row, (n, 1))

    assert sample(Fixed([4, 2]), 2).tolist() == [[4, 2], [4, 2]]
    with pytest.raises(ValueError, match=r"Fixed\.sample holds 0"):
        sample(Fixed([0, 2]), 2)


@pytest.mark.parametrize("depth", [21, 400, 5_000])
def test_deep_nesting_is_refused_with_the_limit(depth):
    def nested(times):
        days = {"kind": "uniform"}
        for _ in range(times):
            days = {"kind": "homogeneous", "of": days}
        return days

    assert len(set(make_scenario("tiny", active_days=nested(20)).sample(1)[0])) == 1
    with pytest.raises(ValueError, match="nested is 21, above the limit of 20"):
        make_scenario("tiny", active_days=nested(depth))
