"""The guard inside the environments."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import example, given, settings
from hypothesis import strategies as st

from masr_gym import BuyingDayWrapper, Game, State, parallel_env
from masr_gym.envs.instances import InstanceStream
from masr_gym.guarantee import reserve_for
from tests import brute_force
from tests.helpers import (
    ENV_ID,
    OBJECTIVES,
    PAPER,
    TINY,
    arguments_of,
    env_of,
    games,
    run_episode,
)

CHURN = Game(10, 30, 180, 120)
SPREAD, LATE = (
    [1, 3, 4, 8, 9, 15, 22, 40, 41, 120],
    [118, 131, 140, 149, 155, 163, 171, 180, 197, 214],
)

# At a cap of 1.7: the expected ratios of always-rent, buy-now and det-sd inside the guard.
GUARDED_RATIOS = [
    (TINY, "overall", [7, 2, 16, 7], (1.7, 1.379982, 1.7)),
    (TINY, "overall", [1, 1, 2, 3], (1.0, 1.7, 1.0)),
    (TINY, "overall", [5, 5, 5, 5], (1.6575, 1.433532, 1.6575)),
    (TINY, "overall", [1, 1, 1, 16], (1.7, 1.401174, 1.636364)),
    (TINY, "individual", [7, 2, 16, 7], (1.471875, 1.300493, 1.471875)),
    (TINY, "individual", [1, 1, 2, 3], (1.0, 1.7, 1.0)),
    (TINY, "individual", [5, 5, 5, 5], (1.7, 1.433532, 1.7)),
    (TINY, "individual", [1, 1, 1, 16], (1.175, 1.597279, 1.175)),
    (CHURN, "overall", SPREAD, (1.7, 1.48003, 1.572368)),
    (CHURN, "overall", [18] * 10, (1.677333, 1.466789, 1.698741)),
    (CHURN, "individual", SPREAD, (1.28, 1.588548, 1.28)),
    (CHURN, "individual", [18] * 10, (1.7, 1.466789, 1.7)),
    (PAPER, "overall", LATE, (1.432985, 1.503454, 1.473385)),
    (PAPER, "overall", list(range(2, 12)), (1.0, 1.7, 1.0)),
    (PAPER, "individual", LATE, (1.366787, 1.437308, 1.397088)),
    (PAPER, "individual", list(range(2, 12)), (1.0, 1.7, 1.0)),
]


def rig_the_coin(patch):
    """The guard then buys only when it is sure to, so one episode shows all of its chances."""
    patch.setattr(InstanceStream, "_coins", lambda self, n: np.zeros((n, 1)))


def expectation(game, days, chances, key):
    """Of a score, when the cheaper pass is bought on each day with the given chance."""
    days, renting, total = tuple(days), 1.0, 0.0
    for day, chance in enumerate(chances[: max(days)], start=1):
        is_group = game.group_cost < sum(n >= day for n in days) * game.individual_cost
        total = total + renting * chance * brute_force.outcome(game, days, day, 1 + is_group)[key]
        renting *= 1 - chance
    return total + renting * brute_force.outcome(game, days, None, 0)[key]


@pytest.mark.parametrize(("game", "objective", "days", "expected"), GUARDED_RATIOS)
def test_the_reference_ratios(game, objective, days, expected, monkeypatch):
    def det_sd(observation):
        state = State.from_observation(observation, game)
        return int(state.day >= brute_force.t_sd(game, state.inactive))

    rig_the_coin(monkeypatch)
    env = env_of(game, objective=objective, max_ratio=1.7)
    for agent, ratio in zip((lambda _: 0, lambda _: 2, det_sd), expected, strict=True):
        _, _, infos = run_episode(env, agent, options={"active_days": days})
        chances = [info["buy_probability"] for info in infos]
        assert expectation(game, days, chances, objective) == pytest.approx(ratio, abs=1e-6)


@settings(max_examples=25)
@given(games(agents=3, days=5), st.sampled_from(OBJECTIVES), st.sampled_from([0, 0.05, 0.4]))
@example(Game(2, 6, 8, 4), "overall", 0)  # H < B
@example(Game(3, 5, 3, 5), "individual", 0)  # G < B
@example(Game(2, 2, 7, 5), "overall", 0)  # G > MB
@example(Game(1, 4, 4, 6), "state_dependent", 0)  # M = 1
def test_every_agent_with_memory_keeps_the_cap_on_every_instance(game, objective, room):
    """An agent acts only until a purchase. So on one instance, any agent is a list of wishes."""
    cap = reserve_for(game, objective).minimax + room
    wishes = list(itertools.product((0, 1), repeat=game.max_days))
    days, plans = zip(*itertools.product(brute_force.sorted_instances(game), wishes), strict=True)
    with pytest.MonkeyPatch.context() as patch:
        rig_the_coin(patch)
        arguments = arguments_of(game, objective=objective, max_ratio=cap)
        envs = gym.make_vec(ENV_ID, len(days), **arguments)
        envs.reset(options={"active_days": np.array(days)})
        chances, running = [], np.ones(len(days), dtype=bool)
        for actions in np.transpose(plans):
            _, _, terminated, _, info = envs.step(actions)
            chances.append(info["buy_probability"] * running)
            running &= ~terminated
    key = "agents" if objective == "individual" else objective
    cases = set(zip(map(tuple, days), map(tuple, np.transpose(chances)), strict=True))
    worst = max(np.max(expectation(game, *case, key)) for case in cases)
    assert worst <= cap + 1e-9
    if not room and objective != "state_dependent":
        assert worst == pytest.approx(cap)  # no policy does better than the minimax


def test_the_coin_falls_as_the_infos_say():
    n, days = 40_000, [7, 2, 16, 7]
    envs = gym.make_vec(ENV_ID, n, scenario="tiny", max_ratio=1.7)
    envs.reset(seed=0, options={"active_days": days})
    running, ratios = np.ones(n, dtype=bool), []
    while running.any():
        _, _, terminated, _, info = envs.step(np.ones(n, dtype=int))
        (chance,) = np.unique(info["buy_probability"][running])
        bought = info["action"][running] > 0
        assert abs(bought.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / len(bought))
        ratios += list(info.get("ratio", running)[running & terminated])
        running &= ~terminated
    assert np.mean(ratios) == pytest.approx(1.379982, abs=4 * np.std(ratios) / np.sqrt(n))


def test_the_coin_shares_no_numbers_with_what_an_agent_might_draw():
    env, seeds = gym.make(ENV_ID, scenario="tiny", max_ratio=1.7), range(400)
    bought, others = [], []
    for seed in seeds:
        env.reset(seed=seed, options={"active_days": [9] * 4})
        bought.append(env.step(2)[2])
        env.action_space.seed(seed)
        generators = [env.np_random, env.action_space.np_random, np.random.default_rng(seed)]
        generators += np.random.default_rng(seed).spawn(3)
        others.append(np.concatenate([rng.random(4) for rng in generators]))
    assert 0.1 < np.mean(bought) < 0.9
    assert np.abs(np.corrcoef(bought, np.transpose(others))[0, 1:]).max() < 0.2


def test_a_seed_gives_the_days_and_predictions_that_it_gives_without_the_guard():
    def finals(**arguments):
        env = gym.make(
            ENV_ID, scenario="small", predictions={"kind": "normal", "std": 3}, **arguments
        )
        episodes = [run_episode(env, lambda _: 2, seed=None if i else 4) for i in range(60)]
        return [[infos[-1]["active_days"], infos[-1]["predictions"]] for _, _, infos in episodes]

    assert np.array_equal(finals(max_ratio=1.6), finals())


def test_the_action_in_the_info_is_the_one_that_was_paid_for():
    env, rng = env_of(TINY, max_ratio=1.6), np.random.default_rng(0)
    taken = set()
    for seed in range(60):
        _, rewards, infos = run_episode(env, lambda _: rng.choice(3, p=[0.8, 0.1, 0.1]), seed=seed)
        days, actions = infos[-1]["active_days"].tolist(), [info["action"] for info in infos]
        expected = brute_force.outcome(TINY, tuple(days), len(actions), actions[-1])
        assert not any(actions[:-1])
        assert sum(rewards) == pytest.approx(-expected["overall"])
        taken.add(actions[-1])
    assert taken == {0, 1, 2}


def test_the_guard_holds_through_the_buying_day_wrapper(monkeypatch):
    rig_the_coin(monkeypatch)
    plain, days = env_of(TINY, max_ratio=1.7), {"active_days": [7, 2, 16, 7]}
    daily = [info["buy_probability"] for info in run_episode(plain, lambda _: 2, options=days)[2]]
    env = BuyingDayWrapper(plain)
    first, *_, last = run_episode(env, lambda _: 1, options=days)[2]
    assert (first["cost"], first["action"]) == (8, 0)
    assert first["buy_probability"] == pytest.approx(1 - (1 - daily[0]) * (1 - daily[1]))
    assert last["buy_probability"] == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_gymnasiums_checker_has_no_warning(objective):
    check_env(env_of(TINY, objective=objective, max_ratio=1.7), skip_render_check=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_identically(clone):
    arguments = {"scenario": "small", "max_ratio": 1.7, "predictions": {"kind": "normal", "std": 2}}
    env, envs = gym.make(ENV_ID, **arguments), gym.make_vec(ENV_ID, 200, **arguments)
    env.reset(), envs.reset()
    env.step(0), envs.step([0] * 200)
    twin, twins = clone(env), clone(envs)
    for _ in range(150):
        assert data_equivalence(envs.step([2] * 200), twins.step([2] * 200), exact=True)
        result = env.step(2)
        assert data_equivalence(result, twin.step(2), exact=True)
        if result[2]:
            env.reset(), twin.reset()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_ratio": 1.5}, r"below the minimax, 1\.51255[67]"),
        ({"max_ratio": 1.49, "objective": "individual"}, r"below the minimax, 1\.49499[12]"),
        ({"max_ratio": "1.7"}, "max_ratio must be a finite number"),
        ({"max_ratio": float("nan")}, "max_ratio must be a finite number"),
        ({"max_ratio": 1.7, "control": "per_agent"}, "needs control='group'.*buy together"),
    ],
)
def test_a_cap_that_cannot_be_kept_is_refused(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(ENV_ID, scenario="tiny", **arguments)


def test_pettingzoo_refuses_a_cap():
    with pytest.raises(ValueError, match=r"parallel_env.*buy together"):
        parallel_env(max_ratio=1.7)
