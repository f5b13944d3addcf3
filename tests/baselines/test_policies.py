import math
from collections import Counter
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import example, given
from scipy import stats

from masr_gym import Game, parallel_env
from masr_gym.baselines import BASELINES, make_policy
from tests import brute_force
from tests.expected import BUYING_DAYS
from tests.helpers import SMALL, TINY, arguments_of, env_of, games, games_with_days, run_episode


@pytest.mark.parametrize(("name", "revealed", "expected"), BUYING_DAYS)
def test_reference_distributions(name, revealed, expected):
    policy = make_policy(name, SMALL)
    assert policy.buying_day_distribution(revealed) == pytest.approx(expected, abs=1e-6)
    assert policy.threshold(revealed) == max(expected)


def test_deterministic_thresholds():
    thresholds = {name: make_policy(name, SMALL).threshold([1, 2, 3]) for name in BASELINES[:3]}
    assert thresholds == {"det-ov": 8, "det-sd": 9, "det-ind": 9}
    assert make_policy("det-ov", SMALL).buying_day_distribution([19]) == {20: 1}


@pytest.mark.filterwarnings("error")
@given(games())
@example(Game(3, 1, 2, 4))
@example(Game(1, 4, 3, 9))
@example(Game(4, 3, 2, 5))
@example(Game(2, 3, 9, 8))
def test_probabilities_are_valid_in_every_state(game):
    histories = [brute_force.history(d, max(d)) for d in brute_force.sorted_instances(game)]
    histories.append((1, [1] * game.n_agents))  # a final observation
    observations = np.array([brute_force.observation(game, *each) for each in histories])
    for name in BASELINES:
        policy = make_policy(name, game)
        chances = policy.action_probabilities(observations)
        assert chances.min() >= 0
        assert chances.sum(axis=1) == pytest.approx(1)
        assert policy.action_probabilities(observations[0]) == pytest.approx(chances[0])


def papers_draw(name, game, revealed):
    """The distribution p, term by term."""
    active, paid, last = game.n_agents - len(revealed), sum(revealed), max(revealed, default=0)
    top = Fraction(game.group_cost - paid * (name == "rand-ov"), active)
    top = math.ceil(top if name == "rand-fix" else min(top, game.individual_cost))
    if top <= last + 1:
        return {last + 1: 1.0}
    if name == "rand-ind":
        active, paid = 1, 0
    r = {day: (1 - 1 / top) ** (top - day) for day in range(last + 1, top + 1)}
    d = paid + active * (last + top)
    g = 1 / (1 - active * (top - 1) * r[last + 1] / d)
    first = g * (paid + active * (last + 1)) * r[last + 1] / d
    return {day: g * r[day] / top for day in r} | {last + 1: first}


def draw_and_redraw(name, game, days):
    """The law of the day on which the paper's algorithm buys; None stands for never."""
    law, waiting, revealed = Counter(), 1.0, []
    for departure in [max(days)] if name == "rand-fix" else sorted(set(days)):
        draw = papers_draw(name, game, revealed)
        law.update({day: waiting * p for day, p in draw.items() if day <= departure})
        waiting *= sum(p for day, p in draw.items() if day > departure)
        revealed = [n for n in days if n <= departure]
    return {**law, None: waiting}


RANDOMIZED = ("rand-ov", "rand-sd", "rand-ind", "rand-fix")


@given(games_with_days())
def test_daily_coin_flips_equal_drawing_and_redrawing(case):
    game, days = case
    for name in RANDOMIZED:
        policy, law, waiting = make_policy(name, game), draw_and_redraw(name, game, days), 1.0
        for day in range(1, max(days) + 1):
            seen = brute_force.observation(game, *brute_force.history(days, day))
            rent = policy.action_probabilities(seen)[0]
            assert waiting * (1 - rent) == pytest.approx(law.get(day, 0), abs=1e-12)
            waiting *= rent


@pytest.mark.parametrize("name", RANDOMIZED)
def test_played_buying_days_follow_that_law_even_when_asked_to_be_deterministic(name):
    env, policy, days = env_of(TINY), make_policy(name, TINY, seed=0), [2, 4, 16, 16]

    def buying_day():
        act = lambda seen: policy.predict(seen, deterministic=True)[0]  # noqa: E731
        return len(run_episode(env, act, options={"active_days": days})[1])

    counts = Counter(buying_day() for _ in range(600))
    law = {day: p for day, p in draw_and_redraw(name, TINY, days).items() if p}
    assert stats.chisquare([counts[d] for d in law], [600 * p for p in law.values()]).pvalue > 1e-3


def test_an_unknown_name_lists_the_valid_ones():
    with pytest.raises(ValueError, match=r"choose from: det-ov, det-sd, .* det-staggered"):
        make_policy("det", TINY)


def homogeneous_worst_case(game, buying_days):
    def ratio(n):
        cost = sum(
            n if day is None or day > n else day - 1 + game.individual_cost for day in buying_days
        )
        return cost / brute_force.state_optimum(game, (n,) * game.n_agents, 0)

    return max(map(ratio, range(1, game.max_days + 1)))


@given(games(agents=3, days=14))
def test_the_staggered_schedule_is_the_best_of_all(game):
    schedules = combinations_with_replacement([*range(1, game.max_days + 1), None], game.n_agents)
    best = min(homogeneous_worst_case(game, schedule) for schedule in schedules)
    policy = make_policy("det-staggered", game)
    assert policy.ratio == pytest.approx(best)
    assert homogeneous_worst_case(game, policy.buying_days) == pytest.approx(best)


def test_the_staggered_policy_plays_under_per_agent_control_only():
    game = Game(2, 5, 10, 20)
    policy, env, ratios = make_policy("det-staggered", game), env_of(game, control="per_agent"), []
    parallel = parallel_env(**arguments_of(game))
    for n in range(1, 21):
        options = {"active_days": [n, n]}
        ratios.append(
            run_episode(env, lambda o: policy.predict(o)[0], options=options)[2][-1]["ratio"]
        )
        observations, _ = parallel.reset(options=options)
        while parallel.agents:
            observations, *_, infos = parallel.step(policy.act(observations))
        assert infos["agent_0"]["ratio"] == ratios[-1]
    assert max(ratios) == pytest.approx(1.6667, abs=1e-4)
    with pytest.raises(ValueError, match="per_agent"):
        policy.predict(env_of(game).reset()[0])
