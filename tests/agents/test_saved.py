import json
import shutil

import numpy as np
import pytest

from masr_gym import Game, PolicyError, make_scenario
from masr_gym.agents import load_policy, pretrained_policies
from masr_gym.analysis import evaluate, exact_mean, search_worst_case, worst_case
from tests import brute_force
from tests.expected import MEANS, WORST_CASES
from tests.helpers import OBJECTIVES, PAIR, PAPER, SMALL, STORED_RUN, TINY


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED_RUN, tmp_path / "run")


def test_a_stored_policy_still_has_its_recorded_score():
    policy = load_policy(STORED_RUN, PAIR)
    recorded = policy.metadata["validation"]["worst_case"]
    assert brute_force.worst_case(policy, PAIR, "overall") == pytest.approx(recorded, abs=1e-5)


def test_another_game_is_refused():
    with pytest.raises(PolicyError, match="made for the game M=2, B=4, G=6, H=8, not for M=2, B=5"):
        load_policy(STORED_RUN, Game(2, 5, 6, 8))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "needs a newer masr-gym"),
        ({"game": {"n_agents": 2}}, "damaged"),
        ({"acts": "random"}, "damaged"),
        ({"weights": "../other.npz"}, "in the same folder"),
        ({"weights": "missing.npz"}, "damaged"),
    ],
)
def test_damaged_settings_are_refused(folder, change, message):
    path = folder / "policy.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        load_policy(folder)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.array([{"a pickled": "object"}]), "allow_pickle"),
        (np.zeros((3, 1)), "wrong shape"),
        (np.full((10, 1), np.nan), "not finite"),
    ],
)
def test_damaged_weights_are_refused_and_nothing_is_unpickled(folder, weights, message):
    np.savez(next(folder.glob("*.npz")), weights_0=weights, biases_0=np.zeros(1))
    with pytest.raises(ValueError, match=message):
        load_policy(folder)


def test_the_pretrained_policies_meet_their_targets():
    policies = {name.removeprefix("learned-"): p for name, p in pretrained_policies().items()}
    assert all(p.metadata["command"].startswith("masr train") for p in policies.values())
    carry = WORST_CASES[4, 8, 21, 16]["rand-carry"][0]
    assert worst_case(policies["tiny-robust"], TINY).ratio < carry
    assert worst_case(policies["tiny-capped"], TINY).ratio <= 1.7
    assert exact_mean(policies["tiny-capped"], make_scenario("tiny")) <= 1.32
    assert worst_case(policies["small-robust"], SMALL).ratio <= 1.58
    assert worst_case(policies["paper-robust"], PAPER).ratio <= 1.7
    churn = make_scenario("churn")
    mean = evaluate(policies["churn-ppo"], churn.game, churn.sample(100_000)).overall.mean()
    assert mean <= 1.005 * MEANS["churn"]["best"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_search_comes_within_one_percent_on_trained_policies(objective):
    policies = pretrained_policies(TINY)
    assert len(policies) == 2
    for policy in policies.values():
        exact = worst_case(policy, TINY, objective).ratio
        assert search_worst_case(policy, TINY, objective).ratio >= 0.99 * exact
