"""A Stable-Baselines3 algorithm as a learner."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from masr_gym.agents.training.plan import Plan
from masr_gym.agents.training.torch_learner import TorchLearner


def falling_rate(start: float) -> Callable[[float], float]:
    """A schedule that falls in a straight line to 0. The last rollout may run past the end."""
    return lambda remaining: start * max(remaining, 0)


class SB3Learner(TorchLearner):
    """A game's subclass builds the model with its environment, and defines ``policies``."""

    log_interval = 1

    def __init__(self, model: Any, plan: Plan, logger: Logger | None) -> None:
        model.set_logger(logger or Logger(None, []))
        self.model = model
        self.network, self.optimizer = model.policy, model.policy.optimizer
        self._seed, self._steps = plan.seed, plan.settings["steps"]

    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        self.model.num_timesteps = done
        # Hashed, so that slots meet neither another seed's instances nor the leaderboard's.
        self.model.env.seed(int(np.random.SeedSequence([self._seed, done]).generate_state(1)[0]))
        self.model.learn(
            self._steps - done,
            callback=_AfterUpdate(after_update),
            log_interval=self.log_interval,
            reset_num_timesteps=False,
        )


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
