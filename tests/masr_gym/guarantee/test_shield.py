import pickle
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, State, make_scenario
from masr_gym.analysis import TooLargeError, evaluate, guard, worst_case
from masr_gym.baselines import make_policy
from masr_gym.guarantee import shield
from masr_gym.guarantee.shield import shield_masks
from masr_gym.guarantee.shield_table import least_episode_cap
from tests import brute_force
from tests.helpers import ODD_GAMES, TINY, Arbitrary, Constant, Remembering, games, seeds

LEAST_CAPS = {"tiny": 40 / 21, "small": 37 / 19, "churn": 117 / 59, "paper": 299 / 150}
slacks = st.sampled_from([0, 0.01, 0.25, 1])


def promises(game):
    """For each history, the least worst ratio after renting, and after the better pass."""
    found = {}

    def visit(day, group):
        def worst(members, buying_day, action):
            return [brute_force.outcome(game, d, buying_day, action)["overall"] for d in members]

        later = defaultdict(list)
        for days in group:
            later[brute_force.history(days, day + 1) if max(days) > day else None].append(days)
        finished = worst(later.pop(None), None, brute_force.RENT)
        renting = max(finished + [visit(day + 1, members) for members in later.values()])
        buying = min(max(worst(group, day, action)) for action in (1, 2))
        found[brute_force.history(group[0], day)] = renting, buying
        return min(renting, buying)

    visit(1, brute_force.sorted_instances(game))
    return found


def possible_endings(policy, game, days):
    """The scores of every episode that has a chance."""
    for day in range(1, max(days) + 1):
        chances = policy.action_probabilities(brute_force.seen_on(game, day, days))
        yield from (brute_force.outcome(game, days, day, a) for a in (1, 2) if chances[a] > 0)
        if chances[0] == 0:
            return
    yield brute_force.outcome(game, days, None, brute_force.RENT)


@pytest.mark.parametrize("name", LEAST_CAPS)
def test_the_least_cap_is_the_reference_one(name):
    assert least_episode_cap(make_scenario(name).game) == LEAST_CAPS[name]


@pytest.mark.bounds
@given(games(agents=3, days=7) | st.sampled_from(ODD_GAMES), slacks)
def test_it_allows_exactly_what_can_still_keep_the_cap(game, slack):
    least, expected = brute_force.deterministic_minimax(game), promises(game)
    assert least_episode_cap(game) == pytest.approx(least, abs=1e-12)
    cap = least_episode_cap(game) + slack
    seen = [brute_force.observation(game, *history) for history in expected]
    masks = shield_masks(game, cap, State.from_observation(seen, game))
    for mask, ((_, gone), (renting, buying)) in zip(masks, expected.items(), strict=True):
        limit = max(cap, min(renting, buying)) + 1e-12
        group_is_cheaper = game.group_cost < (game.n_agents - len(gone)) * game.individual_cost
        passes = [False, buying <= limit] if group_is_cheaper else [buying <= limit, False]
        assert mask.tolist() == [renting <= limit, *passes]


@settings(max_examples=30)
@given(games(agents=3, days=6), slacks, seeds)
def test_no_episode_of_a_random_policy_exceeds_the_cap(game, slack, seed):
    cap = least_episode_cap(game) + slack
    safe = shield(Remembering(game, seed) if seed % 2 else Arbitrary(seed), game, cap)
    for days in brute_force.sorted_instances(game):
        for ending in possible_endings(safe, game, days):
            assert max(ending["overall"], ending["state_dependent"]) <= cap + 1e-12
    expected = brute_force.worst_case(safe, game, "overall")
    assert worst_case(safe, game).ratio == pytest.approx(expected)


@pytest.mark.parametrize("name", ["det-ov", "det-sd"])
def test_a_policy_that_keeps_the_cap_is_left_as_it_is(name):
    policy, days = make_policy(name, TINY), make_scenario("tiny").sample(500)
    safe = shield(policy, TINY, worst_case(policy, TINY).ratio)
    ratios = [evaluate(each, TINY, days).ratio("overall") for each in (policy, safe)]
    np.testing.assert_array_equal(*ratios)


def test_it_proves_the_cap_for_the_group_alone_with_or_without_memory():
    for inner in (Constant(0, 1, 0), guard(make_policy("buy-now", TINY), TINY, 1.7)):
        safe = pickle.loads(pickle.dumps(shield(inner, TINY, 2.5)))
        assert safe.name.endswith("+shield@2.5")
        assert safe.proven_ratio("overall") == safe.proven_ratio("state_dependent") == 2.5
        assert safe.proven_ratio("individual") is None


@pytest.mark.parametrize(
    ("cap", "cause"),
    [(1.9, "below the deterministic minimax, 1.904762"), (np.nan, "finite"), ("2", "finite")],
)
def test_a_bad_cap_is_refused(cap, cause):
    with pytest.raises(ValueError, match=cause):
        shield(Constant(1, 0, 0), TINY, cap)


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="shield"):
        shield(Constant(1, 0, 0), Game(1000, 1000, 900_000, 1000), 3)
