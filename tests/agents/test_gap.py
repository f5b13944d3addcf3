import re
from types import SimpleNamespace

import pytest

from masr_gym import make_scenario
from masr_gym.agents.ski_rental import gap
from masr_gym.agents.ski_rental.plan import SkiRentalPlan
from masr_gym.analysis import best_mean_under_cap, minimax
from masr_gym.common.checks import TooLargeError
from masr_gym.common.progress import silent
from tests import brute_force
from tests.helpers import PAIR

WEIGHTS = brute_force.shared_churn_weights(PAIR, 1, 4)
SCENARIO = make_scenario("tiny", **vars(PAIR))
CAP = 1.5


@pytest.fixture(scope="module")
def truth():
    """A policy that keeps the cap, its mean, and the best mean."""
    policy = minimax(PAIR).policy
    mean = sum(
        weight * brute_force.expected_scores(policy, PAIR, days)["overall"]
        for days, weight in WEIGHTS.items()
    )
    return policy, mean, brute_force.linear_program(PAIR, "overall", WEIGHTS, CAP)


@pytest.fixture
def loose_bound(monkeypatch, truth):
    """The solver's answer on a large game: a bound 0.01 too low, and an estimate to ±0.002."""
    policy, best = best_mean_under_cap(SCENARIO, CAP).policy, truth[2]
    answer = SimpleNamespace(policy=policy, value=best, exact=False, in_sample=False)
    answer.lower_bound, answer.ci_high = best - 0.01, best + 0.002
    monkeypatch.setattr(gap, "best_mean_under_cap", lambda *_, **__: answer)


def too_large(*arguments, **keywords):
    raise TooLargeError


def lines_for(policy, scenario=SCENARIO):
    plan = SkiRentalPlan.of(scenario, "capped", max_ratio=CAP)
    return gap.gap_lines(plan, {"run": policy}, silent)


def numbers(line):
    return [float(text) for text in re.findall(r"\d\.\d{4}", line)]


def test_on_a_small_game_every_number_is_exact(truth):
    policy, mean, best = truth
    assert lines_for(policy) == [
        f"The best possible mean under the cap of 1.5 is {best:.4f} exact.",
        f"run has a mean of {mean:.4f} exact, so its distance from the best possible is "
        f"{mean - best:.4f} exact.",
    ]


@pytest.mark.usefixtures("loose_bound")
def test_a_bound_on_the_best_gives_only_a_bound_on_the_distance(truth):
    policy, mean, best = truth
    first, second = lines_for(policy)
    assert "is >= " in first and 0 <= best - 0.01 - numbers(first)[0] < 1e-4
    assert "is <= " in second and 0 <= numbers(second)[1] - (mean - best + 0.01) < 1e-4


@pytest.mark.usefixtures("loose_bound")
def test_an_estimated_distance_has_an_interval_that_covers_it(truth, monkeypatch):
    policy, mean, best = truth
    monkeypatch.setattr(gap, "exact_mean", too_large)
    line = lines_for(policy)[1]
    distance, margin, estimated_mean = numbers(line)
    assert "above that bound" in line and "an estimate" in line
    assert 0.002 < margin < 0.005
    assert distance == pytest.approx(mean - best + 0.01, abs=margin)
    assert estimated_mean == pytest.approx(mean, abs=margin)


def test_a_list_is_called_in_sample(truth):
    rows = {"kind": "instances", "rows": [[1, 2]]}
    listed = make_scenario("tiny", **vars(PAIR), active_days=rows)
    assert "(in-sample)" in lines_for(truth[0], listed)[0]


def test_no_distance_is_given_where_the_best_is_not_known(truth, monkeypatch):
    predicted = make_scenario("tiny", **vars(PAIR), predictions={"kind": "exact"})
    (line,) = lines_for(truth[0], predicted)
    assert line.endswith("is not known with predictions.")
    monkeypatch.setattr(gap, "best_mean_under_cap", too_large)
    (line,) = lines_for(truth[0])
    assert line.endswith("is not known: the game is too large.")
