import copy
import itertools
import pickle
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from masr_gym import BuyingDayWrapper, Game, parallel_env
from masr_gym.agents import make_sb3_vec_env
from tests import brute_force
from tests.helpers import ENV_ID, ODD_GAMES, PAIR, TINY, arguments_of, env_of

GAMES = (
    PAIR,
    Game(3, 3, 6, 5),
    *ODD_GAMES,
    pytest.param(Game(4, 4, 11, 7), marks=pytest.mark.slow),
)
RENT = brute_force.RENT


@cache
def least_ratio(game, day, revealed, action):
    """The least worst ratio that can be promised, over all instances with this past."""
    fitting = [
        days
        for days in brute_force.sorted_instances(game)
        if max(days) >= day and tuple(d for d in days if d < day) == revealed
    ]
    if action != RENT:
        return max(brute_force.outcome(game, days, day, action)["overall"] for days in fitting)
    ratios = []
    for days in fitting:
        if max(days) == day:
            ratios.append(brute_force.outcome(game, days, None, RENT)["overall"])
        else:
            tomorrow = tuple(d for d in days if d <= day)
            ratios.append(min(least_ratio(game, day + 1, tomorrow, a) for a in range(3)))
    return max(ratios)


def cheaper_pass(game, active):
    return 2 if game.group_cost < active * game.individual_cost else 1


def allowed(game, cap, day, days):
    revealed = tuple(d for d in days if d < day)
    candidates = RENT, cheaper_pass(game, game.n_agents - len(revealed))
    return [a in candidates and least_ratio(game, day, revealed, a) <= cap + 1e-9 for a in range(3)]


def expected_action(masks, wish):
    if wish != RENT and (masks[1] or masks[2]):
        return 1 if masks[1] else 2
    return masks.index(True)


def cap_of(game, slack):
    return brute_force.deterministic_minimax(game) + slack


@pytest.mark.bounds
@pytest.mark.parametrize("slack", [0, 0.3])
@pytest.mark.parametrize("game", GAMES, ids=str)
def test_every_episode_keeps_the_cap_and_only_unsafe_actions_are_replaced(game, slack):
    """Episodes end with a purchase, so a first day of wishing to buy makes each one occur."""
    cap, all_days = cap_of(game, slack), range(1, game.max_days + 2)
    cases = list(itertools.product(brute_force.sorted_instances(game), all_days))
    arguments = arguments_of(game, max_episode_ratio=cap)
    env, envs = gym.make(ENV_ID, **arguments), gym.make_vec(ENV_ID, len(cases), **arguments)

    def wish(day, first_day):
        return RENT if day < first_day else 1 + day % 2

    envs.reset(options={"active_days": [days for days, _ in cases]})
    batch_masks, batch_infos = {}, {}
    for day in all_days:
        batch_masks[day] = envs.action_masks().tolist()
        batch_infos[day] = envs.step([wish(day, first_day) for _, first_day in cases])[-1]

    worst = 0
    for slot, (days, first_day) in enumerate(cases):
        env.reset(options={"active_days": days})
        for day in all_days:
            masks = allowed(game, cap, day, days)
            assert env.action_masks().tolist() == batch_masks[day][slot] == masks
            *_, done, _, info = env.step(wish(day, first_day))
            action = expected_action(masks, wish(day, first_day))
            assert info["action"] == batch_infos[day]["action"][slot] == action
            if done:
                break
        scores = brute_force.outcome(game, days, day if action else None, action)
        assert info["ratio"] == batch_infos[day]["ratio"][slot] == pytest.approx(scores["overall"])
        worst = max(worst, scores["overall"], scores["state_dependent"])
    assert cap - slack - 1e-9 <= worst <= cap + 1e-9


@pytest.mark.parametrize("game", GAMES, ids=str)
def test_a_buying_day_is_allowed_exactly_if_the_shield_keeps_to_it(game):
    cap, never = cap_of(game, 0.2), game.max_days + 1
    env = BuyingDayWrapper(env_of(game, max_episode_ratio=cap))
    for days, choice in itertools.product(brute_force.sorted_instances(game), range(never + 1)):
        observation, _ = env.reset(options={"active_days": days})
        done = False
        while not done:
            today = round(observation[0] * game.max_days)
            others_stay = [day if day < today else game.max_days for day in days]
            daily = {day: allowed(game, cap, day, others_stay) for day in range(today, never)}
            expected = [
                day >= today
                and all(daily[earlier][RENT] for earlier in range(today, day))
                and (day == never or any(daily[day][1:]))
                for day in range(never + 1)
            ]
            assert env.action_masks().tolist() == expected
            assert any(expected)
            observation, _, done, _, info = env.step(choice)
        assert info["ratio"] <= cap + 1e-9


@pytest.mark.parametrize("scenario", ["churn", "paper"])
def test_at_full_size_no_random_episode_with_predictions_exceeds_the_cap(scenario):
    arguments = {"scenario": scenario, "predictions": {"kind": "lognormal", "sigma": 0.3}}
    chances, worst = np.geomspace(1e-3, 1, 200), {}
    for cap in (None, 2):
        envs = gym.make_vec(ENV_ID, 200, max_episode_ratio=cap, **arguments)
        envs.reset(seed=0)
        wishes = np.where(np.random.default_rng(0).random((600, 200)) < chances, 1, 0)
        worst[cap] = max(np.max(envs.step(row)[-1].get("ratio", 0)) for row in wishes)
    assert worst[2] <= 2 < worst[None]


@pytest.mark.parametrize(("scenario", "cap"), [("small", 37 / 19), ("churn", 117 / 59)])
def test_at_the_least_cap_a_batch_rents_exactly_where_its_masks_allow(scenario, cap):
    envs = gym.make_vec(
        ENV_ID, 2000, autoreset_mode="SameStep", scenario=scenario, max_episode_ratio=cap
    )
    envs.reset(seed=0)
    for _ in range(100):
        may_rent = envs.action_masks()[:, RENT]
        info = envs.step(np.full(2000, RENT))[-1]
        actions = info["action"] + info.get("final_info", {}).get("action", 0)
        assert np.array_equal(actions == RENT, may_rent)


def test_a_seed_gives_the_same_days_with_and_without_the_shield():
    def days(**cap):
        envs = gym.make_vec(ENV_ID, 1, scenario="tiny", **cap)
        envs.reset(seed=0)
        infos = [envs.step([2])[-1] for _ in range(100)]
        return [info["active_days"].tolist() for info in infos if "ratio" in info][:10]

    assert days(max_episode_ratio=2) == days()


FORMS = [partial(gym.make, ENV_ID), partial(gym.make_vec, ENV_ID), partial(make_sb3_vec_env, 2)]


@pytest.mark.parametrize("make", FORMS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_episode_ratio": 1.9}, "below the deterministic minimax, 1.904762"),  # 40 / 21
        ({"max_episode_ratio": float("nan")}, "max_episode_ratio must be a finite number"),
        ({"max_episode_ratio": "2"}, "max_episode_ratio must be a finite number"),
        ({"control": "per_agent"}, "max_episode_ratio needs control='group'"),
        ({"objective": "individual"}, "not that of objective='individual'"),
        ({"max_ratio": 2}, "max_ratio or max_episode_ratio, not both"),
    ],
)
def test_what_the_shield_cannot_promise_is_refused(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**{"scenario": "tiny", "max_episode_ratio": 2.5, **arguments})


def test_the_parallel_environment_refuses_it():
    with pytest.raises(ValueError, match="neither control='per_agent' nor parallel_env"):
        parallel_env(scenario="tiny", max_episode_ratio=2.5)


@pytest.mark.parametrize(("make", "action"), [(FORMS[0], 2), (FORMS[1], [2])])
def test_a_copy_carries_on_but_does_not_hold_the_table(make, action):
    env = make(scenario="paper", max_episode_ratio=2.5)
    env.reset(seed=0)
    env.step(action)
    assert len(pickle.dumps(env)) < 500_000  # the table has several MB
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action)
    assert all(data_equivalence(twin.step(action), expected, exact=True) for twin in twins)


def test_gymnasiums_checker_passes():
    check_env(
        env_of(TINY, max_episode_ratio=2, objective="state_dependent"), skip_render_check=True
    )
