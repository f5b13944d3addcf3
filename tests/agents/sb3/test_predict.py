"""A model is scored exactly only if its own ``predict`` acts as the derived policy does."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy

from masr_gym import BasePolicy
from masr_gym.agents import from_sb3
from masr_gym.analysis import evaluate
from masr_gym.analysis.play import Player, play
from tests.agents.sb3.models import batch, with_chances
from tests.helpers import TINY


def rents_where(condition):
    """A model that would mostly buy the group pass."""

    class Policy(ActorCriticPolicy):
        def _predict(self, observation, deterministic=False):
            actions = super()._predict(observation, deterministic)
            return torch.where(condition(observation), 0, actions)

    return with_chances(PPO(Policy, batch()), [0.3, 0.2, 0.5])


def test_a_policy_that_forbids_early_purchases_is_scored_with_that_rule(tmp_path):
    model, days = rents_where(lambda seen: seen[:, 0] * 16 < 6), [[1, 1, 1, 1]] * 50
    model.save(tmp_path / "model.zip")
    for source in (model, model.policy, tmp_path / "model.zip"):
        player = from_sb3(source, TINY, sample=True)
        assert play(player, TINY, days).overall.tolist() == [1] * 50
        assert "predict does not act as" in player.notes[-1]
    greedy = evaluate(from_sb3(model, TINY), TINY, [[1, 1, 1, 1], [9, 9, 9, 9]])
    assert greedy.cost.tolist() == [4, 4 * 5 + 21]


@pytest.mark.parametrize(
    ("condition", "is_played"),
    [
        (lambda seen: seen[:, 0] < 0, False),
        (lambda seen: seen[:, 0] == 1, True),  # on the last day
        (lambda seen: (seen[:, 0] == 0.5) & (seen[:, 1] == 0.75), True),  # day 8, with one left
        (lambda seen: torch.rand(len(seen)) < 0.02, True),
    ],
)
def test_a_rare_or_slight_difference_is_found(condition, is_played):
    assert isinstance(from_sb3(rents_where(condition), TINY, sample=True), Player) == is_played


def test_a_distribution_that_draws_otherwise_than_it_says_is_played():
    class AlwaysTheMode(CategoricalDistribution):
        def sample(self):
            return self.mode()

    model = with_chances(PPO("MlpPolicy", batch()), [0.3, 0.2, 0.5])
    model.policy.action_dist = AlwaysTheMode(3)
    assert set(play(from_sb3(model, TINY, sample=True), TINY, [[9] * 4] * 50).cost) == {21}


def test_a_greedy_model_that_still_flips_coins_is_played():
    assert isinstance(
        from_sb3(rents_where(lambda seen: torch.rand(len(seen)) < 0.02), TINY), Player
    )


class NeverBuys(PPO):
    def predict(self, observation, *arguments, **keywords):
        return np.zeros(len(observation), dtype=int), None


class CountsInItsState(PPO):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        days = np.ones(len(observation)) if state is None else state + 1
        return 2 * (days == 6), days


class CountsInItself(PPO):
    days = 0

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.days = 1 if episode_start.all() else self.days + 1
        return np.full(len(observation), 2) * (self.days == 6), None


def test_a_subclass_is_scored_by_its_own_predict():
    model, days = NeverBuys("MlpPolicy", batch()), [9, 10, 11, 12]
    assert evaluate(from_sb3(model, TINY), TINY, days).cost == [42]
    assert play(from_sb3(model, TINY, sample=True), TINY, days).cost == [42]


def test_a_predict_that_was_assigned_to_the_model_counts():
    model = with_chances(PPO("MlpPolicy", batch()), [0.1, 0.1, 0.8])
    model.predict = lambda observation: (np.zeros(len(observation), dtype=int), None)
    policy = from_sb3(model, TINY)
    assert isinstance(policy, BasePolicy) and evaluate(policy, TINY, [9, 10, 11, 12]).cost == [42]


@pytest.mark.parametrize("algorithm", [CountsInItsState, CountsInItself])
def test_a_predict_with_a_memory_of_its_own_is_played(algorithm):
    player = from_sb3(algorithm("MlpPolicy", batch()), TINY)
    assert isinstance(player, Player) and play(player, TINY, [9, 9, 9, 9]).cost == [4 * 5 + 21]
