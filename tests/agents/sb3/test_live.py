"""A model that holds its environment is scored as it plays there, or refused."""

import pickle
import threading

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from gymnasium import spaces, wrappers
from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from masr_gym import BuyingDayWrapper, Game, MemoryPolicy, PolicyError
from masr_gym.agents import from_sb3
from masr_gym.analysis import evaluate, worst_case
from masr_gym.analysis.play import Player, as_player, play
from masr_gym.envs.single import MASkiRentalEnv
from tests.agents.sb3.models import (
    assert_plays_as,
    batch,
    costs,
    model_of,
    own_episodes,
    rollouts,
    shared,
    wrapped,
)
from tests.helpers import TINY

NOISY = {"predictions": {"kind": "lognormal", "sigma": 0.5}}
PER_AGENT = {"control": "per_agent"}


class Shaped(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - 0.01 * self.unwrapped.game.n_agents, *rest


class Counted(VecEnvWrapper):
    steps = 0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        self.steps += 1
        return self.venv.step_wait()


def frozen(env):
    env = wrappers.NormalizeObservation(env)
    env.reset(seed=0)
    for _ in range(60):
        if env.step(0)[2]:
            env.reset()
    env.update_running_mean = False
    return env


def stacked(padding):
    return lambda env: wrappers.FrameStackObservation(env, 3, padding_type=padding)


def timed(**options):
    return lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 20), **options)


def transformed(function):
    return lambda env: wrappers.TransformObservation(env, function, env.observation_space)


EXACT = {
    "plain": lambda: model_of(batch()),
    "normalised": lambda: model_of(VecNormalize(batch())),
    "clipped": lambda: model_of(VecNormalize(batch(), clip_obs=0.7, epsilon=0.01)),
    "rewards only": lambda: model_of(VecNormalize(batch(), norm_obs=False)),
    "stack of normalised": lambda: model_of(VecFrameStack(VecNormalize(batch()), 3)),
    "normalised stack": lambda: model_of(VecNormalize(VecFrameStack(batch(), 3))),
    "recurrent": lambda: model_of(VecFrameStack(VecNormalize(batch()), 2), RecurrentPPO),
    "maskable": lambda: model_of(
        wrapped(lambda env: ActionMasker(env, lambda e: e.unwrapped.action_masks())), MaskablePPO
    ),
    "DQN": lambda: model_of(VecNormalize(batch()), DQN),
    "QR-DQN": lambda: model_of(batch(), QRDQN),
    "ARS": lambda: model_of(VecNormalize(batch(1)), ARS),
    "predictions": lambda: model_of(VecFrameStack(batch(**NOISY), 2)),
    "NormalizeObservation": lambda: model_of(wrapped(frozen)),
    "FrameStackObservation": lambda: model_of(wrapped(stacked("reset"))),
    "flat, zero-padded": lambda: model_of(
        wrapped(lambda env: wrappers.FlattenObservation(stacked("zero")(env)))
    ),
    "stack of stacks": lambda: model_of(VecFrameStack(wrapped(stacked("reset")), 2)),
    "TimeAwareObservation": lambda: model_of(wrapped(timed())),
    "normalised time": lambda: model_of(wrapped(timed(normalize_time=True))),
    "TransformObservation": lambda: model_of(wrapped(transformed(lambda seen: 1 - seen))),
    "unknown and harmless": lambda: model_of(Counted(wrapped(Shaped))),
}
PLAYED = {
    "per agent": lambda: model_of(VecNormalize(batch(**PER_AGENT)), MaskablePPO),
    "per agent, recurrent": lambda: model_of(batch(**PER_AGENT, **NOISY), RecurrentPPO),
    "buying day": lambda: model_of(wrapped(BuyingDayWrapper, 2), MaskablePPO),
    "buying day, stacked": lambda: model_of(
        VecFrameStack(wrapped(lambda env: timed()(BuyingDayWrapper(env)), 2, **NOISY), 2)
    ),
    "black death": lambda: model_of(shared(objective="individual")),
    "shared, with predictions": lambda: model_of(shared(**NOISY), RecurrentPPO),
}


@pytest.mark.parametrize("case", [*EXACT, *PLAYED])
def test_every_episode_costs_what_it_does_in_the_models_own_environment(case):
    model = (EXACT | PLAYED)[case]()
    finals, scored = own_episodes(model), from_sb3(model, TINY)
    assert isinstance(scored, Player) == (case in PLAYED)
    assert_plays_as(scored, finals)
    assert_plays_as(as_player(model, TINY, True), finals)


@pytest.mark.parametrize("case", ["normalised", "recurrent", "per agent"])
def test_a_sampling_model_has_the_mean_of_its_own_draws(case):
    model = (EXACT | PLAYED)[case]()
    finals = rollouts(model, 60, deterministic=False)
    paid = np.array([info["total_cost"] for info in finals])
    gaps = costs(from_sb3(model, TINY, sample=True), finals) - paid
    assert abs(gaps.mean()) < 3.5 * gaps.std() / np.sqrt(len(gaps)) != 0


def test_a_recurrent_model_is_a_function_of_the_observation_with_an_exact_worst_case():
    small = {"n_agents": 2, "max_days": 7, "individual_cost": 3, "group_cost": 5}
    game, model = Game(2, 3, 5, 7), model_of(batch(**small), RecurrentPPO)
    policy = from_sb3(model, game, sample=True)
    assert isinstance(policy, MemoryPolicy)
    env = gym.make("MASkiRental-v0", scenario="tiny", **small)
    seen, state = env.reset(options={"active_days": [3, 7]})[0], (torch.zeros(2, 1, 8),) * 2
    for _ in range(7):
        with torch.no_grad():
            own, state = model.policy.get_distribution(
                torch.tensor(seen[None]), state, torch.zeros(1)
            )
        expected = own.distribution.probs[0].numpy()
        assert policy.action_probabilities(seen) == pytest.approx(expected, abs=1e-5)
        seen = env.step(0)[0]

    every_ratio = []
    for days in np.ndindex(7, 7):
        seen, state, done = env.reset(options={"active_days": np.add(days, 1)})[0], None, False
        while not done:
            action, state = model.predict(seen, state, deterministic=True)
            seen, _, done, _, info = env.step(action)
        every_ratio.append(info["ratio"])
    worst = worst_case(from_sb3(model, game), game)
    assert worst.exact and worst.ratio == pytest.approx(max(every_ratio))


def test_a_players_predict_serves_evaluate_policy_on_raw_observations():
    model = model_of(VecFrameStack(VecNormalize(batch(**PER_AGENT)), 2), RecurrentPPO)
    model.env.venv.training = model.env.venv.norm_reward = False
    raw = batch(**PER_AGENT)
    for envs in (raw, model.env):
        envs.seed(3)
    expected = evaluate_policy(model, model.env, 40, return_episode_rewards=True)
    assert evaluate_policy(from_sb3(model, TINY), raw, 40, return_episode_rewards=True) == expected


class Noisy(BaseFeaturesExtractor):
    def __init__(self, space, track=True):
        super().__init__(space, 6)
        self.layers = torch.nn.Sequential(
            torch.nn.BatchNorm1d(6, track_running_stats=track), torch.nn.Dropout(0.5)
        )

    def forward(self, observations):
        return self.layers(observations)


@pytest.mark.parametrize("sample", [False, True])
def test_scoring_is_repeatable_and_leaves_the_model_and_its_environment_as_they_were(sample):
    envs = VecNormalize(wrapped(wrappers.NormalizeObservation, 2))
    model = model_of(envs, features_extractor_class=Noisy)
    model.policy.train()
    model.policy.value_net.eval()

    def everything():
        weights = [each.tolist() for each in model.policy.state_dict().values()]
        modes = [module.training for module in model.policy.modules()]
        inner = envs.venv.envs[0]
        statistics = pickle.dumps((envs, inner.obs_rms, inner.unwrapped.np_random))
        return weights, modes, statistics, inner.env.total_steps, torch.get_rng_state().tolist()

    before, days = everything(), [[3, 9, 12, 16], [5, 5, 6, 14]] * 20
    first, second = (evaluate(from_sb3(model, TINY, sample=sample), TINY, days) for _ in range(2))
    assert first.cost.tolist() == second.cost.tolist()
    first, second = (
        play(Player(model, TINY, deterministic=not sample), TINY, days) for _ in range(2)
    )
    assert first.cost.tolist() == second.cost.tolist()
    assert everything() == before
    assert "2 environments has its own statistics" in from_sb3(model, TINY).notes[0]


def test_a_policy_follows_the_statistics_as_training_goes_on():
    model = model_of(VecNormalize(batch()))
    policy = from_sb3(model, TINY)
    model.env.obs_rms.mean += 0.05
    assert_plays_as(policy, own_episodes(model))


def test_a_policy_can_be_sent_to_a_worker_without_the_models_environment():
    model = model_of(VecFrameStack(VecNormalize(batch()), 2))
    finals = own_episodes(model)
    model.env.lock = threading.Lock()  # which no pickler takes
    assert_plays_as(cloudpickle.loads(cloudpickle.dumps(from_sb3(model, TINY))), finals)


def test_state_in_a_closure_is_refused_without_being_touched():
    calls = []

    def drifting(seen):
        calls.append(None)
        return seen * (1 - len(calls) / 1e4)

    model = PPO("MlpPolicy", wrapped(transformed(drifting)))
    with pytest.raises(PolicyError, match=r"TransformObservation.*cannot be followed"):
        from_sb3(model, TINY)
    assert not calls


class Swapped(gym.Wrapper):
    def step(self, action):
        return self.env.step([0, 2, 1][action])


class BuysLate(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return self.env.step(2) if result[0][0] > 0.9 and not result[2] else result


class Halved(Counted):
    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


class Reversed(Counted):
    def step_async(self, actions):
        self.venv.step_async(2 - actions)


class OwnStep(MASkiRentalEnv):
    def step(self, action):
        return super().step(min(action, 1))


def halved_actions(env):
    return wrappers.TransformAction(env, lambda action: 2 * action, spaces.Discrete(2))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: batch(group_cost=22), r"trained on the game .*22"),
        (lambda: wrapped(max_days=32), r"trained on the game .*32"),
        (lambda: shared(individual_cost=7), r"trained on the game .*7"),
        (lambda: gym.make("CartPole-v1"), "names no game"),
        (lambda: wrapped(Swapped), "Swapped, which changes, adds or drops actions"),
        (lambda: wrapped(BuysLate), "BuysLate, which changes, adds or drops actions"),
        (lambda: wrapped(halved_actions), "TransformAction, which changes actions"),
        (lambda: wrapped(lambda env: wrappers.StickyAction(env, 1e-6)), "changes actions"),
        (lambda: wrapped(lambda env: wrappers.DelayObservation(env, 1)), "cannot be followed"),
        (lambda: wrapped(lambda env: BuyingDayWrapper(transformed(np.sqrt)(env))), "come before"),
        (lambda: Halved(batch()), "Halved, which changes observations or actions"),
        (lambda: Reversed(batch()), "Reversed, which changes observations or actions"),
        (lambda: Counted(VecNormalize(batch())), "Counted, which is unknown"),
        (lambda: OwnStep(scenario="tiny"), "OwnStep, which has a step or reset of its own"),
        (lambda: shared(supersuit.agent_indicator_v0), "is not black_death_v3"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_the_cause(make, cause):
    model = PPO("MlpPolicy", make())
    for adapt in (from_sb3, as_player):
        with pytest.raises(PolicyError, match=cause):
            adapt(model, TINY)


def test_other_masks_and_batch_statistics_are_refused():
    envs = wrapped(lambda env: ActionMasker(env, lambda _: np.array([True, False, True])))
    with pytest.raises(PolicyError, match="masks other actions"):
        from_sb3(MaskablePPO("MlpPolicy", envs), TINY)
    from_sb3(PPO("MlpPolicy", envs), TINY)  # which never sees masks
    settings = {"features_extractor_class": Noisy, "features_extractor_kwargs": {"track": False}}
    with pytest.raises(PolicyError, match="without running statistics"):
        from_sb3(PPO("MlpPolicy", batch(), policy_kwargs=settings), TINY)


def test_arguments_that_contradict_the_environment_are_refused():
    plain, both = model_of(batch()), model_of(VecFrameStack(VecNormalize(batch()), 2))
    for model, arguments, cause in [
        (plain, {"frame_stack": 2}, "frame_stack=1 in its environment"),
        (both, {"frame_stack": 3}, "frame_stack=2 in its environment"),
        (plain, {"normalize": both.env.venv}, "has no VecNormalize"),
        (both, {"normalize": False}, "contradicts"),
        (both, {"normalize": VecNormalize(batch())}, "contradicts"),
        (PPO("MlpPolicy", batch(max_ratio=1.7)), {"max_ratio": 1.8}, "has max_ratio=1.7"),
        (DQN("MlpPolicy", batch(), buffer_size=8), {"sample": True}, "only act greedily"),
    ]:
        with pytest.raises(PolicyError, match=cause):
            from_sb3(model, TINY, **arguments)
    assert_plays_as(
        from_sb3(both, TINY, normalize=both.env.venv, frame_stack=2), own_episodes(both)
    )


def test_a_subclass_is_scored_by_its_own_predict():
    class NeverBuys(PPO):
        def predict(self, observation, *arguments, **keywords):
            return np.zeros(len(observation), dtype=int), None

    model, days = NeverBuys("MlpPolicy", batch()), [9, 10, 11, 12]
    assert evaluate(from_sb3(model, TINY), TINY, days).cost == [42]
    assert play(from_sb3(model, TINY, sample=True), TINY, days).cost == [42]


@pytest.mark.parametrize(
    ("make", "sample", "is_played"),
    [
        (lambda **guard: batch(32, **guard), False, False),
        (lambda **guard: batch(32, **guard), True, True),
        (lambda **guard: wrapped(BuyingDayWrapper, 4, **guard), False, True),
    ],
)
def test_a_model_trained_inside_the_guard_is_scored_there(make, sample, is_played):
    model = model_of(make(max_ratio=1.6, objective="individual"))
    scored = from_sb3(model, TINY, sample=sample)
    assert isinstance(scored, Player) == is_played
    assert (scored.max_ratio, scored.objective) == (1.6, "individual")
    finals = rollouts(model, 640 // model.env.num_envs, deterministic=not sample)
    paid = np.array([info["total_cost"] for info in finals])

    def errors(scored):
        gaps = costs(scored, finals) - paid
        return abs(gaps.mean()) / (gaps.std() / np.sqrt(len(gaps)))

    assert errors(scored) < 3.5 < errors(from_sb3(model.policy, TINY, sample=sample))


@pytest.mark.slow
def test_worker_processes_are_read_by_name_and_keep_running():
    model = model_of(VecNormalize(wrapped(BuyingDayWrapper, 2, SubprocVecEnv)))
    assert_plays_as(from_sb3(model, TINY), finals := own_episodes(model))
    with pytest.raises(PolicyError, match="trained on the game"):
        from_sb3(model, Game(4, 8, 22, 16))
    model.env.close()
    assert_plays_as(closed := from_sb3(model, TINY), finals)
    assert "assumed" in closed.notes[0]

    envs = wrapped(transformed(lambda seen: 1 - seen), 1, SubprocVecEnv)
    with pytest.raises(PolicyError, match="TransformObservation in worker processes"):
        from_sb3(PPO("MlpPolicy", envs), TINY)
    assert envs.reset()[0, 1] == 1
    envs.close()


def test_the_environment_of_the_right_game_is_found_among_several():
    makers = [
        lambda g=g: gym.make("MASkiRental-v0", scenario="tiny", group_cost=g) for g in (20, 21)
    ]
    assert from_sb3(PPO("MlpPolicy", DummyVecEnv(makers)), TINY).game == TINY
