import pickle

import pytest
from hypothesis import example, given

from masr_gym import Game, make_scenario
from masr_gym.analysis import TooLargeError, best_mean, guard, minimax, worst_case
from masr_gym.baselines import make_policy
from masr_gym.guarantee import reserve_for
from masr_gym.guarantee.reserve import equal_days_minimax
from tests import brute_force
from tests.expected import MINIMAX_BY_OBJECTIVE
from tests.helpers import ODD_GAMES, PAPER, SMALL, TINY, arguments_of, games


@pytest.mark.parametrize("sizes", MINIMAX_BY_OBJECTIVE)
def test_reference_values_are_attained_by_their_policies(sizes):
    game = Game(*sizes)
    for objective, value in zip(
        ("overall", "individual"), MINIMAX_BY_OBJECTIVE[sizes], strict=True
    ):
        solution = minimax(game, objective)
        worst = worst_case(solution.policy, game, objective)
        assert worst.exact
        assert (solution.value, worst.ratio) == pytest.approx((value, value), abs=1e-6)


@given(games(agents=4, days=7))
@example(ODD_GAMES[0])
@example(ODD_GAMES[1])
@example(ODD_GAMES[2])
@example(ODD_GAMES[3])
def test_the_minimax_agrees_with_a_linear_program(game):
    for objective in ("overall", "individual"):
        expected = brute_force.linear_program(game, objective)
        assert reserve_for(game, objective).minimax == pytest.approx(expected, abs=1e-7)


def test_no_policy_beats_the_minimax_on_the_hardest_distribution_of_a_large_game():
    solution = minimax(PAPER)
    hardest = make_scenario(**arguments_of(PAPER, active_days=solution.hardest))
    assert best_mean(hardest).value == pytest.approx(1.578905, abs=1e-6)


def test_equal_days_are_one_skiers_problem_and_may_settle_the_state_dependent_minimax():
    assert equal_days_minimax(SMALL) == pytest.approx(1 / (1 - (1 - 1 / 6) ** 6))
    assert minimax(PAPER, "state_dependent").value == pytest.approx(1 / (1 - (149 / 150) ** 150))


def test_the_table_widens_where_two_lines_are_too_few():
    assert reserve_for(SMALL, "individual").table.lines.shape[1] > 2


def test_the_table_holds_only_the_unsettled_states():
    churn = make_scenario("churn").game
    tables = [reserve_for(game).table for game in (TINY, churn, PAPER)]
    assert [len(table.lines) for table in tables] == [90, 12_422, 776_564]
    assert tables[-1].lines.nbytes < 50e6


@pytest.mark.slow
def test_a_year_of_thirty_agents_fits():
    game = Game(30, 365, 8000, 365)
    assert equal_days_minimax(game) - 1e-9 <= minimax(game).value < 1.582


@pytest.mark.parametrize("game", [Game(100, 1000, 50_000, 1000), Game(10_000, 10**9, 10**9, 10**6)])
def test_a_table_past_the_limit_is_refused(game):
    with pytest.raises(TooLargeError, match=r"memory in bytes .* above the limit of 2,000,000,000"):
        reserve_for(game)


def test_a_low_cap_is_refused_with_the_least_one_that_is_accepted():
    churn = make_scenario("churn").game
    policy = make_policy("buy-now", churn)
    with pytest.raises(ValueError, match=r"1\.566098 is below the minimax, 1\.566099"):
        guard(policy, churn, 1.566098)
    assert guard(policy, churn, 1.566099).max_ratio == 1.566099
    for bad in (float("nan"), float("inf"), "2", True):
        with pytest.raises(ValueError, match="max_ratio must be a finite number"):
            guard(policy, churn, bad)


def test_a_pickle_does_not_carry_the_table():
    stored = pickle.dumps(guard(make_policy("buy-now", PAPER), PAPER, 1.7))
    assert len(stored) < 10_000
    assert worst_case(pickle.loads(stored), PAPER).ratio == pytest.approx(1.7)
