import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from masr_gym import make_scenario

N = 40_000
DAYS = np.arange(1, 17)


def predicted(spec, days, **game):
    scenario = make_scenario("tiny", predictions=spec, **game)
    return pickle.loads(pickle.dumps(scenario)).predict(days)


def rounded(cdf):
    return np.diff([0, *cdf(DAYS[:-1] + 0.5), 1])


@pytest.mark.parametrize(
    ("spec", "chances"),
    [
        ({"kind": "exact"}, DAYS == 6),
        ({"kind": "lognormal", "sigma": 0.7}, rounded(stats.lognorm(0.7, scale=6).cdf)),
        ({"kind": "lognormal", "sigma": 1e200}, ((DAYS == 1) | (DAYS == 16)) / 2),
        ({"kind": "normal", "std": 4}, rounded(stats.norm(6, 4).cdf)),
        ({"kind": "corrupted", "p": 0.3}, 0.7 * (DAYS == 6) + 0.3 / 16),
        (
            {
                "kind": "paired",
                "days": [6, 2, 6, 6],
                "predicted": [3, 9, 5, 7],
                "weights": [1, 5, 3, 0],
            },
            0.25 * (DAYS == 3) + 0.75 * (DAYS == 5),
        ),
    ],
)
def test_each_kind_has_its_distribution(spec, chances):
    drawn = predicted(spec, np.full((N // 4, 4), 6))
    assert np.bincount(drawn.ravel() - 1, minlength=16) / N == pytest.approx(
        chances * 1.0, abs=0.01
    )


def test_recorded_groups_keep_their_pairs_in_any_order():
    spec = {"kind": "paired", "days": [[2, 5, 5], [5, 2, 5]], "predicted": [[1, 2, 3], [9, 8, 9]]}
    drawn = Counter(map(tuple, predicted(spec, [[5, 2, 5]] * N, n_agents=3).tolist()))
    expected = {(2, 1, 3): 0.25, (3, 1, 2): 0.25, (9, 8, 9): 0.5}
    assert {row: count / N for row, count in drawn.items()} == pytest.approx(expected, abs=0.01)
    with pytest.raises(ValueError, match=r"no record has the active days \[2, 2, 5\]"):
        predicted(spec, [2, 2, 5], n_agents=3)


class Own:
    def __init__(self, change):
        self.change = change

    def sample(self, rng, game, days):
        days += 1  # must not reach the caller's array
        return self.change(days)


def test_a_users_predictor_is_used_and_checked():
    def predict(change):
        return make_scenario("tiny", predictions=Own(change)).predict([1, 2, 3, 4])

    assert predict(lambda days: days).tolist() == [2, 3, 4, 5]
    for change, message in [
        (lambda days: days[:, :2], r"Own.sample must give one day for each agent"),
        (lambda days: days * 9, "above max_days=16"),
        (lambda days: days / 2, "whole numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            predict(change)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lognormal", "must be a dictionary"),
        ({"kind": "perfect"}, "choose from: exact, lognormal"),
        ({"kind": "lognormal"}, "needs the parameter 'sigma'"),
        ({"kind": "lognormal", "std": 1}, "choose from: sigma"),
        ({"kind": "normal", "std": -1}, "must not be negative"),
        ({"kind": "corrupted", "p": 2}, "at most 1"),
        ({"kind": "paired", "days": [1, 2], "predicted": [1]}, "has shape"),
        ({"kind": "paired", "days": [[1, 2]], "predicted": [[1, 2]]}, "n_agents=4"),
    ],
)
def test_a_bad_kind_is_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        make_scenario("tiny", predictions=spec)
