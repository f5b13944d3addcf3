"""A Stable-Baselines3 ``VecEnv`` on the batched core."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from masr_gym.core.arrays import Bools, Observations
from masr_gym.envs.config import METADATA, Config
from masr_gym.envs.rendering import Renderer
from masr_gym.envs.slots import Slots


class MASkiRentalVecEnv(VecEnv):
    """Plays as a ``DummyVecEnv`` of monitored environments does, given the same seed."""

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        config = Config.from_arguments(arguments)
        self._slots = Slots(config, num_envs)
        self.game = config.game
        self.render_mode = config.render_mode
        super().__init__(self._slots.n, config.observation_space(), config.action_space())
        self.metadata = METADATA
        self._renderer = Renderer("rgb_array")
        self._actions: Any = None
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, dtype=np.int64)
        self._start_time = time.time()

    def reset(self) -> Observations:
        config = self._slots.config
        fixed = [config.fixed_instances(options, 1) for options in self._options]
        is_drawn = np.array([days is None for days in fixed])
        self._slots.reseed(np.arange(self.num_envs), self._seeds)
        if is_drawn.any():
            self._slots.start(np.flatnonzero(is_drawn))
        if not is_drawn.all():
            given = np.vstack([days for days in fixed if days is not None])
            self._slots.start(np.flatnonzero(~is_drawn), given)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return self._slots.batch.observations.copy()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        result = self._slots.step(self._actions)
        observations = self._slots.batch.observations
        self._returns += result.rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [
            {"cost": cost, "TimeLimit.truncated": False} for cost in result.costs.tolist()
        ]
        seconds = time.time() - self._start_time
        for index, slot in enumerate(result.ended.tolist()):
            infos[slot].update(
                result.outcomes.info(index),
                terminal_observation=observations[slot].copy(),
                episode={
                    "r": self._returns.item(slot),
                    "l": self._lengths.item(slot),
                    "t": seconds,
                },
            )
        dones = np.zeros(self.num_envs, dtype=bool)
        if len(result.ended):
            dones[result.ended] = True
            self._returns[dones] = self._lengths[dones] = 0
            self._slots.start(result.ended)
        return observations.copy(), result.rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        self._slots.require_started()
        return self._slots.batch.action_masks()

    def get_images(self) -> Sequence[Any]:
        self._slots.require_started()
        timelines = map(self._slots.batch.timeline, range(self.num_envs))
        return [self._renderer.render(timeline) for timeline in timelines]

    def close(self) -> None:
        self._renderer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the slots share one fixed configuration")

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"the slots have no method {method_name!r}, only action_masks")
        masks = self.action_masks()
        return [masks[slot] for slot in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """Every slot reports its episodes as ``Monitor`` would."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
