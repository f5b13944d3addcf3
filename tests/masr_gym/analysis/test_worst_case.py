import tracemalloc
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, SummaryPolicy, make_scenario
from masr_gym.analysis import (
    Adversary,
    TooLargeError,
    best_mean,
    best_mean_under_cap,
    evaluate,
    minimax,
    search_worst_case,
    shield,
    worst_case,
)
from masr_gym.analysis.worst import summary_pass
from masr_gym.analysis.worst.summary_pass import SummaryPass
from masr_gym.analysis.worst.summary_walk import walk_summaries
from masr_gym.baselines import BASELINES, make_policy
from masr_gym.common.progress import silent
from masr_gym.core.objectives import OVERALL, objective_named
from tests import brute_force
from tests.expected import WORST_CASES
from tests.helpers import (
    OBJECTIVES,
    PAPER,
    SMALL,
    TINY,
    Arbitrary,
    Constant,
    arguments_of,
    env_of,
    games,
    objectives,
    seeds,
)

SLOW_SMALL = pytest.param(SMALL, marks=pytest.mark.slow)
SLOW_PAPER = pytest.param(PAPER, marks=pytest.mark.slow)


class Opaque:
    """Hides what a policy is, so that only the methods for any policy apply."""

    def __init__(self, policy):
        self.action_probabilities = policy.action_probabilities


@cache
def baseline_worst_case(name, game, objective):
    return worst_case(make_policy(name, game), game, objective)


@pytest.mark.parametrize("sizes", WORST_CASES)
def test_reference_values(sizes):
    game = Game(*sizes)
    for name, ratios in WORST_CASES[sizes].items():
        for objective, ratio in zip(OBJECTIVES, ratios, strict=False):
            worst = baseline_worst_case(name, game, objective)
            assert worst.exact
            assert worst.ratio == pytest.approx(ratio, abs=1e-6), (name, objective)


@settings(max_examples=40)
@given(games(agents=3, days=6), objectives, seeds)
def test_the_walk_agrees_with_a_plain_enumeration(game, objective, seed):
    policy = Arbitrary(seed)
    worst = worst_case(policy, game, objective)
    assert worst.ratio == pytest.approx(brute_force.worst_case(policy, game, objective))
    attained = brute_force.expected_scores(policy, game, worst.instance)
    assert brute_force.greatest(attained, objective) == pytest.approx(worst.ratio)


@settings(max_examples=250)
@given(games(agents=5, days=11), objectives, st.sampled_from(BASELINES[:8]))
def test_the_dynamic_program_agrees_with_the_walk(game, objective, name):
    policy = make_policy(name, game)
    summary = SummaryPass(policy, objective_named(objective))
    assert summary.applies() or "fix" in name
    if summary.applies():
        found = evaluate(policy, game, summary.worst_instance(silent)).greatest_ratio(objective)
        assert found[0] == pytest.approx(worst_case(Opaque(policy), game, objective).ratio)


@given(games(), objectives)
def test_what_is_proven_of_two_baselines_holds(game, objective):
    carry, renter = make_policy("rand-carry", game), make_policy("always-rent", game)
    classic = 1 / (1 - (1 - 1 / game.individual_cost) ** game.individual_cost)
    worst = worst_case(Opaque(carry), game, objective).ratio
    assert worst - 1e-9 <= carry.proven_ratio(objective) <= classic + 1e-9
    proven = evaluate(renter, game, renter.proven_worst_instance(objective))
    expected = worst_case(Opaque(renter), game, objective).ratio
    assert proven.greatest_ratio(objective)[0] == pytest.approx(expected)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("game", [TINY, SLOW_SMALL, SLOW_PAPER], ids=str)
def test_the_search_comes_within_one_percent(game, objective):
    for name in BASELINES:
        exact = baseline_worst_case(name, game, objective)
        found = search_worst_case(Opaque(make_policy(name, game)), game, objective)
        assert not found.exact
        assert exact.exact, name
        assert 0.99 * exact.ratio <= found.ratio <= exact.ratio + 1e-9, name


@pytest.mark.slow
def test_the_whole_tree_of_small():
    worst = worst_case(Opaque(make_policy("rand-ov", SMALL)), SMALL, exact=True)
    assert (worst.method, worst.ratio) == ("tree", pytest.approx(1.950007, abs=1e-6))


def test_the_dynamic_program_takes_little_memory_for_many_agents():
    game = Game(60, 20, 720, 40)  # all of its columns at once would take 120 MB
    tracemalloc.start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summary_pass, "_BLOCK_VALUES", 1_000_000)
        worst = worst_case(make_policy("det-ov", game), game)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    by_walk = walk_summaries(make_policy("det-ov", game), game, OVERALL, np.inf, np.inf, silent)
    assert worst.ratio == evaluate(make_policy("det-ov", game), game, by_walk).overall[0]
    assert peak < 60e6


def test_a_game_too_large_gets_a_seeded_bound_or_a_refusal():
    policy = Constant(0.8, 0, 0.2)
    worst = worst_case(policy, SMALL, seed=1)
    assert (worst.exact, worst.method) == (False, "search")
    asked = []
    for seed in (1, 1, 2):
        watched = Opaque(policy)
        watched.action_probabilities = lambda seen: (
            asked.append(seen.sum()) or policy.action_probabilities(seen)
        )
        worst_case(watched, SMALL, seed=seed)
        asked.append(None)
    first, again, other = (
        list(run) for is_end, run in groupby(asked, lambda x: x is None) if not is_end
    )
    assert first == again != other
    with pytest.raises(TooLargeError, match=r"is \d\.\de\+\d+, above the limit of 2,500,000,000"):
        worst_case(policy, PAPER, exact=True)


def test_the_adversary_serves_the_current_policys_worst_instances():
    adversary = Adversary(TINY, refresh_every=10, temperature=0.001)
    env = env_of(TINY, active_days=adversary)
    env.reset(seed=0)
    for name, worst in (("det-sd", 2.095238), ("rand-fix", 2.968784)):
        adversary.policy = make_policy(name, TINY)
        played = []
        for _ in range(60):
            env.reset()
            played.append(env.step(2)[-1]["active_days"])
        ratios = evaluate(adversary.policy, TINY, np.array(played[-10:])).overall
        assert ratios == pytest.approx(worst, abs=1e-6)


class Scattered(SummaryPolicy):
    """Buys in a random share of the summaries, and now and then the dearer pass."""

    def __init__(self, game, seed, share):
        super().__init__("scattered", game)
        rng, m, days = np.random.default_rng(seed), game.n_agents, game.max_days
        self.buys = rng.random((days + 1, m + 1, m * days + 1, 2)) < share
        self.passes = rng.integers(1, 3, m + 1)

    def buy_probability(self, day, active, paid, fresh):
        return self.buys[day, active, paid, np.asarray(fresh, dtype=int)].astype(float)

    def pass_action(self, active):
        return self.passes[active]


@settings(max_examples=200)
@given(games(agents=5, days=11), objectives, seeds, st.sampled_from([0.02, 0.1, 0.3]), st.data())
def test_the_walk_over_summaries_agrees_with_the_tree(game, objective, seed, share, data):
    policy = Scattered(game, seed, share)
    if (slack := data.draw(st.sampled_from([None, None, 0, 0.37, 1.41]))) is not None:
        cap = minimax(game, randomized=False).value + slack
        policy = shield(policy, game, cap)
        if data.draw(st.booleans()):
            days = {"kind": "shared_churn", "a": 1, "b": 3}
            scenario = make_scenario(**arguments_of(game, active_days=days))
            policy = best_mean_under_cap(scenario, cap, each_episode=True).policy
    instance = walk_summaries(policy, game, objective_named(objective), np.inf, np.inf, silent)
    found = evaluate(policy, game, instance).greatest_ratio(objective)
    assert found[0] == pytest.approx(worst_case(Opaque(policy), game, objective).ratio)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_best_mean_of_churn_has_an_exact_worst_case(objective):
    scenario = make_scenario("churn")
    policy = best_mean(scenario).policy
    worst = worst_case(policy, scenario.game, objective)
    assert (worst.exact, worst.method) == (True, "dynamic program")
    assert worst.ratio >= search_worst_case(policy, scenario.game, objective).ratio


def test_a_shielded_policy_that_flips_coins_has_its_cap_as_the_bound():
    worst = worst_case(shield(Constant(0.8, 0, 0.2), SMALL, 2.5), SMALL)
    assert (worst.exact, worst.upper_bound) == (False, 2.5)
    assert worst.ratio < 2.5


def test_the_walk_over_summaries_leaves_coin_flips_and_large_games_to_others():
    for name, limit in (("rand-ov", np.inf), ("det-ov", 2_000)):
        policy = make_policy(name, SMALL)
        assert walk_summaries(policy, SMALL, OVERALL, np.inf, limit, silent) is None
