"""PPO, A2C and DQN from Stable-Baselines3, for the mean."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from masr_gym.agents.features import LARGEST_FEATURE, features, n_features
from masr_gym.agents.network import Layers
from masr_gym.agents.training.learner import Learner, linear_layers, patient_log_odds
from masr_gym.agents.training.plan import Plan
from masr_gym.agents.vec_env import MASkiRentalVecEnv
from masr_gym.common.arrays import Observations
from masr_gym.core.observation import State

_RENT, _BUY = range(2)


class RentOrBuy(VecEnvWrapper):
    """Shows the features, and offers two actions: no objective gains from the dearer pass."""

    def __init__(self, envs: MASkiRentalVecEnv, predictions: bool) -> None:
        shape = (n_features(predictions),)
        inputs = spaces.Box(-LARGEST_FEATURE, LARGEST_FEATURE, shape, np.float32)
        super().__init__(envs, inputs, spaces.Discrete(2))
        self._game = envs.game

    def reset(self) -> Observations:
        return self._observe(self.venv.reset())

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(actions * self._game.cheaper_pass(self._active))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        for slot in np.flatnonzero(dones):
            del infos[slot]["terminal_observation"]  # no episode is truncated, so none is needed
        return self._observe(observations), rewards, dones, infos

    def _observe(self, observations: Any) -> Observations:
        state = State.from_observation(observations, self._game)
        self._active = state.active
        return features(state, self._game)


class _AfterUpdate(BaseCallback):
    def __init__(self, report: Callable[[int], None]) -> None:
        super().__init__()
        self._report = report

    def _on_rollout_start(self) -> None:
        self._report(self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._report(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return True


class ReinforcementLearner(Learner):
    def __init__(self, plan: Plan, writers: list[KVWriter]) -> None:
        settings = plan.settings
        self._steps = settings["steps"]
        envs = MASkiRentalVecEnv(
            settings["num_envs"],
            **asdict(plan.game),
            active_days=plan.split[0].active_days,
            objective=plan.objective,
            predictions=plan.split[0].predictions,
        )
        rate = settings["learning_rate"]
        self._model: Any = {"ppo": PPO, "a2c": A2C, "dqn": DQN}[plan.method](
            "MlpPolicy",
            RentOrBuy(envs, plan.predictions is not None),
            learning_rate=lambda remaining: rate * max(remaining, 0),
            policy_kwargs={
                "net_arch": settings["hidden"],
                "activation_fn": torch.nn.Tanh,
                "optimizer_kwargs": {"eps": 1e-5, "fused": True},
            },
            seed=plan.seed,
            device="cpu",
            **settings["sb3"],
        )
        self._model.set_logger(Logger(None, writers))
        self._seed = plan.seed
        self.network = policy = self._model.policy
        self.optimizer = policy.optimizer
        if plan.method == "dqn":
            self._modules, self.greedy_choices = list(policy.q_net.q_net), (True,)
        else:
            self._modules = [*policy.mlp_extractor.policy_net, policy.action_net]
            self.greedy_choices = (True, False)
            policy.action_net.bias.data[_RENT] = -patient_log_odds(plan.game)

    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        model = self._model
        model.num_timesteps = done
        # Hashed, so that slots meet neither another seed's instances nor the leaderboard's.
        model.env.seed(int(np.random.SeedSequence([self._seed, done]).generate_state(1)[0]))
        if isinstance(model, DQN):
            model.learning_starts += done  # the replay buffer is not saved, and has to refill
        model.learn(
            self._steps - done,
            callback=_AfterUpdate(after_update),
            log_interval=1_000 if isinstance(model, DQN) else 1,  # in episodes, or in updates
            reset_num_timesteps=False,
        )

    def layers(self) -> Layers:
        *hidden, (weights, biases) = linear_layers(self._modules)
        return [*hidden, (weights[:, _BUY:] - weights[:, :_BUY], biases[_BUY:] - biases[:_BUY])]
