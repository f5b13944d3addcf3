import numpy as np
import pytest

from masr_gym import BasePolicy, PolicyError, State, SummaryPolicy, make_scenario
from masr_gym.analysis import exact_mean, guard, search_worst_case, worst_case
from masr_gym.baselines import make_policy
from masr_gym.baselines.leaderboard import make_leaderboard
from tests.expected import WORST_CASES
from tests.helpers import SMALL, TINY

DET_SD = WORST_CASES[10, 10, 60, 20]["det-sd"][0]


class Threshold(SummaryPolicy):
    def buy_probability(self, day, active, paid, fresh):
        return day >= self.game.threshold_day(active)


class OlderThreshold(SummaryPolicy):
    def _buy_probability(self, day, active, paid, fresh):
        return day >= self.game.threshold_day(active)


@pytest.mark.parametrize("kind", [Threshold, OlderThreshold])
def test_a_users_summary_policy_is_exact_on_a_large_game(kind):
    worst = worst_case(kind("mine", SMALL), SMALL)
    assert (worst.method, worst.ratio) == ("dynamic program", pytest.approx(DET_SD, abs=1e-6))


@pytest.mark.parametrize("parent", [Threshold, type(make_policy("always-rent", TINY))])
def test_a_subclass_that_acts_otherwise_inherits_no_shortcut(parent):
    class Changed(parent):
        def probabilities(self, state):
            return np.eye(3)[(state.day >= 2) * 2]

    worst = worst_case(Changed("mine", SMALL), SMALL)
    assert (worst.method, worst.ratio) == ("search", pytest.approx(70 / 11))


def test_a_false_proof_is_refused():
    class Boastful(BasePolicy):
        def probabilities(self, state):
            return np.eye(3)[np.zeros_like(state.day)]

        def proven_ratio(self, objective):
            return 1.1

    with pytest.raises(PolicyError, match=r"claims a proven ratio of 1\.1"):
        worst_case(Boastful("mine", SMALL), SMALL)


class Drawing:
    """Flips its coin itself, in the states that ``where`` picks."""

    def __init__(self, where=lambda state: True):
        self.where, self.rng = where, np.random.default_rng(0)

    def action_probabilities(self, observations):
        noisy = self.where(State.from_observation(observations, TINY))
        buy = np.where(noisy, self.rng.random(len(observations)) / 2, 0.1)
        return np.column_stack([1 - buy, 0 * buy, buy])


class BatchNormalised:
    def action_probabilities(self, observations):
        buy = observations[:, 0] / observations[:, 0].max() / 2
        return np.column_stack([1 - buy, 0 * buy, buy])


@pytest.mark.parametrize("policy", [Drawing(), BatchNormalised()])
@pytest.mark.parametrize(
    "score",
    [
        lambda policy: worst_case(policy, TINY),
        lambda policy: worst_case(guard(policy, TINY, 1.7), TINY),
        lambda policy: search_worst_case(policy, TINY),
        lambda policy: exact_mean(policy, make_scenario("tiny")),
        lambda policy: make_leaderboard(make_scenario("tiny"), {"mine": policy}, baselines=()),
    ],
)
def test_two_answers_to_one_observation_get_no_score(policy, score):
    with pytest.raises(PolicyError, match="two answers to one observation"):
        score(policy)


def test_two_answers_in_one_rare_history_are_caught_by_the_walk():
    rare = Drawing(lambda state: (state.day == 16) & (state.paid == 3) & (state.inactive == 3))
    with pytest.raises(PolicyError, match="two answers"):
        worst_case(rare, TINY)
