import numpy as np
import pytest
from hypothesis import given

from masr_gym import Game, critical_state, opt_individual, opt_overall, opt_state_dependent
from tests import brute_force
from tests.expected import INSTANCES
from tests.helpers import TINY, games_with_days


@pytest.mark.parametrize("case", INSTANCES)
def test_reference_instances(case):
    game, days = Game(*case["game"]), case["days"]
    assert critical_state(game, days) == case["critical_state"]
    assert opt_overall(game, days) == case["overall"]
    assert opt_state_dependent(game, days) == case["state_dependent"]
    assert opt_individual(game, days).tolist() == case["individual"]


@given(games_with_days(agents=5))
def test_the_optima_agree_with_a_brute_force(case):
    game, days = case
    assert opt_overall(game, days) == brute_force.cheapest_plan(game, days)
    assert critical_state(game, days) == brute_force.critical_state(game, days)
    assert opt_individual(game, days) == pytest.approx(brute_force.agent_optima(game, days))
    for gone in range(game.n_agents + 1):
        expected = brute_force.state_optimum(game, tuple(days), gone)
        assert opt_state_dependent(game, days, gone) == expected


def test_a_batch_gives_one_value_an_instance():
    batch = np.random.default_rng(0).integers(1, 17, (100, 4))
    expected = [brute_force.cheapest_plan(TINY, days) for days in batch]
    assert opt_overall(TINY, batch).tolist() == expected


@pytest.mark.parametrize("state", [-1, 5, 1.5, True])
def test_a_state_that_does_not_exist_is_refused(state):
    with pytest.raises(ValueError, match="inactive must be a whole number from 0 to 4"):
        opt_state_dependent(TINY, [1, 2, 3, 4], state)
