import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game
from masr_gym.analysis import TooLargeError, best_consistency, minimax, plan
from masr_gym.analysis.optimal.consistency import consistency_at_least
from tests import brute_force
from tests.expected import BEST_CONSISTENCY, PLANNED
from tests.helpers import PAPER, TINY, games_with_days


@pytest.mark.parametrize(("sizes", "days", "ratio"), PLANNED)
def test_reference_ratios(sizes, days, ratio):
    assert plan(Game(*sizes), days, max_ratio=1.7).ratio == pytest.approx(ratio, abs=1e-6)


@settings(max_examples=100)
@given(games_with_days(agents=3, days=7), st.sampled_from([0, 0.02, 0.3, 5]))
def test_a_plan_is_the_least_mean_on_its_instance_under_the_cap(case, slack):
    game, days = case
    cap, instance = minimax(game).value + slack, tuple(sorted(days))
    found = plan(game, days, cap)
    expected = brute_force.linear_program(game, "overall", {instance: 1}, cap + 1e-10)
    assert found.ratio == pytest.approx(expected, abs=1e-6)
    bought = -np.diff(found.still_renting, prepend=1)
    assert bought.min() >= 0
    cost = found.still_renting[-1] * sum(days)
    for day, chance in enumerate(bought, start=1):
        cost += chance * min(brute_force.outcome(game, instance, day, a)["cost"] for a in (1, 2))
    assert cost == pytest.approx(found.cost)


def test_of_equally_cheap_plans_it_is_the_one_that_rents():
    assert plan(Game(1, 4, 4, 9), [4], 100).still_renting.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("sizes", BEST_CONSISTENCY)
def test_reference_best_consistency(sizes):
    game = Game(*sizes)
    for cap, value in BEST_CONSISTENCY[sizes].items():
        assert best_consistency(game, max_ratio=cap) == pytest.approx(value, abs=1e-6)
    assert consistency_at_least(game, 1.7, 0) == pytest.approx(
        BEST_CONSISTENCY[sizes][1.7], abs=1e-6
    )


@pytest.mark.parametrize("cap", [1.7, 2.5])
def test_one_agents_best_consistency_approaches_wei_and_zhangs_bound(cap):
    bound = cap * math.log(cap / (cap - 1))
    gaps = [bound - best_consistency(Game(1, b, b, 3 * b), cap) for b in (10, 100, 1_000)]
    assert 0 < gaps[2] < gaps[1] / 5 < gaps[0] / 25
    assert gaps[2] < 1e-3


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match=r"below the minimax, 1\.512557"):
        plan(TINY, [1, 2, 3, 4], 1.5)
    with pytest.raises(ValueError, match="one instance"):
        plan(TINY, [[1, 2, 3, 4]], 1.7)
    with pytest.raises(TooLargeError, match="planning every instance"):
        best_consistency(PAPER, 1.7)
