import itertools
import random
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import BuyingDayWrapper, Game, PolicyError, parallel_env
from masr_gym.analysis import evaluate, guard, minimax
from masr_gym.analysis.play import (
    FlipsCoinsError,
    Player,
    as_player,
    is_deterministic,
    play,
    played_worst_case,
)
from masr_gym.baselines import make_policy
from masr_gym.core.observation import Layout, View
from masr_gym.core.scenarios import make_scenario
from tests.helpers import SMALL, TINY, arguments_of, env_of, games, instances, seeds

FORMS = ("group", "per_agent", "parallel", "buying_day")
SCORES = {
    "cost": "total_cost",
    "overall": "ratio_overall",
    "state_dependent": "ratio_state_dependent",
    "individual": "ratio_individual",
    "individual_min": "ratio_individual_min",
    "individual_max": "ratio_individual_max",
}


class Hashing:
    """Its action is an arbitrary function of all that its row was shown since episode_start."""

    def __init__(self, game, form, seed=0):
        self.form, self.seed = form, seed
        self.n_agents, self.days = game.n_agents, game.max_days + 2

    def predict(self, observation, state=None, episode_start=None, action_masks=None):
        state = np.where(episode_start, self.seed, -1 if state is None else state)
        shown = zip(observation, action_masks, state.tolist(), strict=True)
        state = [zlib.crc32(row.tobytes() + mask.tobytes(), past) for row, mask, past in shown]
        return self._actions(np.array(state)), np.array(state)

    def _actions(self, hashes):
        if self.form == "buying_day":
            return hashes % self.days
        digits = hashes[:, None] // 10 ** np.arange(self.n_agents) % 10
        actions = np.maximum(digits - 7, 0)  # it rents on eight days in ten
        return actions if self.form == "per_agent" else actions[:, 0]


class Function:
    def __init__(self, function, **attributes):
        self.function = function
        vars(self).update(attributes)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.function(observation), None


def rents(observation):
    return np.zeros(len(observation), dtype=int)


def by_hand(agent, game, days, predicted=None, **arguments):
    """The final info of one episode in the environment that such an agent is trained in."""
    if predicted is not None:
        arguments["predictions"] = {"kind": "exact"}
    options = {"active_days": days} | ({} if predicted is None else {"predictions": predicted})
    state, done = None, False
    if agent.form == "parallel":
        env = parallel_env(**arguments_of(game, **arguments))
        seen, _ = env.reset(options=options)
        while env.agents:
            rows = np.array(list(seen.values()))
            masks = np.column_stack([np.ones(len(rows)), rows[:, -1], rows[:, -1]]) > 0
            actions, state = agent.predict(rows, state, [state is None] * len(rows), masks)
            seen, *_, infos = env.step(dict(zip(seen, actions, strict=True)))
        return infos["agent_0"]
    env = env_of(game, control=agent.form.replace("buying_day", "group"), **arguments)
    env = BuyingDayWrapper(env) if agent.form == "buying_day" else env
    seen, _ = env.reset(options=options)
    while not done:
        masks = env.get_wrapper_attr("action_masks")()
        actions, state = agent.predict(seen[None], state, [state is None], masks[None])
        seen, _, done, _, info = env.step(actions[0])
    return info


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=25)
@given(game=games(), seed=seeds, shown=st.booleans(), data=st.data())
def test_a_batch_ends_as_each_episode_does_in_the_agents_own_environment(
    form, game, seed, shown, data
):
    pairs = data.draw(st.lists(st.tuples(instances(game), instances(game)), min_size=1, max_size=5))
    agent, (days, predicted) = Hashing(game, form, seed), zip(*pairs, strict=True)
    played = play(Player(agent, game, form, predictions=shown), game, days, predictions=predicted)
    infos = [by_hand(agent, game, days, predicted if shown else None) for days, predicted in pairs]
    for field, key in SCORES.items():
        assert getattr(played, field) == pytest.approx([info[key] for info in infos])


def test_results_keep_the_order_of_instances_that_span_several_batches():
    policy, days = make_policy("det-sd", TINY), make_scenario("tiny").sample(2_500)
    played, exact = (
        play(Function(lambda o: policy.predict(o)[0]), TINY, days),
        evaluate(policy, TINY, days),
    )
    for field in (*SCORES, "days_played"):
        assert getattr(played, field) == pytest.approx(getattr(exact, field))


def test_the_order_of_the_agents_matters():
    first_buys = Function(lambda o: np.tile([1, 0, 0, 0], (len(o), 1)))
    costs = play(first_buys, TINY, [[16, 1, 1, 1], [1, 1, 1, 16]]).cost
    assert costs.tolist() == [8 + 3, 8 + 2 + 16]


def takes(width, answer):
    return Function(lambda o: answer(o.reshape(len(o), width)))


@pytest.mark.parametrize(
    ("agent", "form", "guessed"),
    [
        (takes(6, rents), "group", True),
        (takes(6, lambda o: rents(o) + 9), "buying_day", True),
        (takes(7, rents), "parallel", True),
        (takes(10, lambda o: np.zeros((len(o), 4), int)), "per_agent", True),
        (Function(rents, action_space=spaces.Discrete(18)), "buying_day", False),
        (Function(rents, layout=Layout(TINY, View.PER_AGENT)), "per_agent", False),
        (Function(rents, env=BuyingDayWrapper(env_of(TINY))), "buying_day", False),
        (Function(rents, env=env_of(TINY)), "group", False),
    ],
)
@pytest.mark.parametrize("available", [False, True])
def test_the_form_is_worked_out_and_a_guess_is_noted(agent, form, guessed, available):
    player = as_player(agent, TINY, available)
    assert (player.form, player.uses_predictions, bool(player.notes)) == (form, False, guessed)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (object(), "neither action_probabilities nor predict"),
        (Function(lambda o: 0), r"shape \(\) for a batch"),
        (Function(lambda o: rents(o) + 0.5), "must be integers"),
        (Function(lambda o: rents(o) - 1), "the action -1"),
        (Function(lambda o: 1 / 0), "ZeroDivisionError"),
        (Function(rents, game=SMALL), "made for the game"),
        (Function(rents, env=env_of(Game(4, 8, 22, 16))), "made for the game"),
        (Function(rents, observation_space=spaces.Box(0, 1, (5,))), "fits no environment"),
        (Function(rents, observation_space=spaces.Box(-1, 1, (6,))), "rescaled"),
        (takes(14, rents), "needs predictions"),
    ],
)
def test_what_cannot_be_played_is_refused_with_the_cause(agent, cause):
    with pytest.raises(PolicyError, match=cause):
        play(as_player(agent, TINY, False), TINY, [1, 2, 3, 4])


def test_a_player_is_refused_where_its_settings_cannot_hold():
    with pytest.raises(PolicyError, match="guard needs group control"):
        Player(Function(rents), TINY, "parallel", max_ratio=2)
    with pytest.raises(PolicyError, match="cannot be played with form='parallel'"):
        Player(Function(rents, env=env_of(TINY)), TINY, "parallel")
    with pytest.raises(ValueError, match="unknown form"):
        Player(Function(rents), TINY, "team")
    with pytest.raises(PolicyError, match="made for the game"):
        play(Player(Function(rents), TINY), SMALL, [1] * 10)


def sampling(draw):
    return Function(lambda o: 2 * (draw(len(o)) < 0.2))


GLOBAL_COINS = [np.random.rand, lambda n: np.array([random.random() for _ in range(n)])]


@pytest.mark.parametrize("draw", GLOBAL_COINS)
def test_a_seed_fixes_global_generators_and_leaves_them_as_they_were(draw):
    def generators():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before, days = generators(), [[9, 9, 9, 9]] * 50
    first, again, other = (play(sampling(draw), TINY, days, seed=s).cost for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert generators() == before


@pytest.mark.parametrize(("name", "expected"), [("det-sd", True), ("rand-sd", False)])
def test_determinism_is_judged_by_evidence(name, expected):
    player = Player(make_policy(name, TINY, seed=0), TINY, deterministic=True)
    assert is_deterministic(player, TINY) is expected
    assert is_deterministic(player, TINY, [5, 9, 9, 12]) is expected


def test_coins_that_repeat_with_the_place_in_the_batch_are_noticed():
    assert not is_deterministic(sampling(lambda n: np.random.default_rng(0).random(n)), TINY)


def test_a_rare_coin_gives_no_worst_case():
    def seldom_stalls(observation):
        buys = (observation[:, 0] > 0.3) & (np.random.rand(len(observation)) > 0.002)  # noqa: NPY002
        return 2 * buys

    with pytest.raises(FlipsCoinsError, match="flips coins"):
        played_worst_case(Function(seldom_stalls), TINY)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "objective", [pytest.param("overall", marks=pytest.mark.slow), "individual"]
)
def test_the_search_finds_the_worst_of_all_ordered_instances(form, objective):
    game = Game(3, 3, 7, 4)
    agent, key = (
        Hashing(game, form),
        "ratio_overall" if objective == "overall" else "ratio_individual_max",
    )
    worst = played_worst_case(Player(agent, game, form, predictions=False), game, objective)
    ratios = {
        days: by_hand(agent, game, days)[key] for days in itertools.product(range(1, 5), repeat=3)
    }
    assert worst.ratio == pytest.approx(ratios[worst.instance]) == max(ratios.values())
    assert (worst.exact, worst.method) == (False, "search")


def test_the_predictions_are_searched_unless_they_are_to_be_exact():
    game = Game(2, 3, 5, 6)
    agent = make_policy("pred-offline", game)
    assert played_worst_case(agent, game, exact_predictions=True).ratio == 1
    worst = played_worst_case(agent, game, predictions=True)
    # Told that both leave at once, it rents for 12 days in all, where the group pass costs 5.
    # Told that both stay, it pays 5 where renting for the one day costs 2.
    assert (worst.ratio, worst.instance) == (5 / 2, (1, 1))
    assert min(worst.predictions) > 1


def test_the_guards_coins_are_flipped_and_seeded():
    player, days = Player(Function(rents), TINY).capped(1.6), [[4, 9, 12, 16]] * 4_000
    ratios = play(player, TINY, days).overall
    expected = evaluate(guard(make_policy("always-rent", TINY), TINY, 1.6), TINY, days[0]).overall[
        0
    ]
    assert ratios.mean() == pytest.approx(expected, abs=4 * ratios.std() / np.sqrt(len(days)))
    assert ratios.tolist() == play(player, TINY, days).overall.tolist()
    assert not is_deterministic(player, TINY)


def test_an_agent_may_return_its_actions_alone():
    agent = SimpleNamespace(predict=lambda x: 2 * (x[:, 0] * 16 >= 6))
    assert play(agent, TINY, [[2, 3, 4, 5], [9, 9, 9, 9]]).cost.tolist() == [14, 4 * 5 + 21]


@pytest.mark.parametrize("form", ["group", "buying_day"])
@settings(max_examples=15)
@given(game=games(), seed=seeds, slack=st.sampled_from([0, 0.3]), data=st.data())
def test_in_the_shield_a_batch_ends_as_each_episode_does_there(form, game, seed, slack, data):
    days = data.draw(st.lists(instances(game), min_size=1, max_size=5))
    agent, cap = Hashing(game, form, seed), minimax(game, randomized=False).value + slack
    played = play(Player(agent, game, form, predictions=False).shielded(cap), game, days)
    infos = [by_hand(agent, game, each, max_episode_ratio=cap) for each in days]
    assert played.cost.tolist() == [info["total_cost"] for info in infos]
    assert played.overall.max() <= cap + 1e-9


def test_a_shield_is_that_of_the_agents_environment_unless_a_tighter_one_is_given():
    player = as_player(Function(rents, env=env_of(TINY, max_episode_ratio=2.8)), TINY)
    assert [player.shielded(cap).proven_ratio("overall") for cap in (2.5, 3)] == [2.5, 2.8]
    assert played_worst_case(player, TINY).ratio <= 2.8 < 64 / 21  # that of always renting
    with pytest.raises(PolicyError, match="not in both"):
        player.capped(1.7)
    with pytest.raises(PolicyError, match="shield needs group control"):
        Player(Function(rents), TINY, "parallel", max_episode_ratio=3)
