"""A Stable-Baselines3 ``VecEnv`` on the batched core."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from masr_gym.common.arrays import Bools, Ints, Observations
from masr_gym.envs.config import METADATA, Config, Given
from masr_gym.envs.rendering.renderer import Renderer
from masr_gym.envs.vector.batch import Batch


class MASkiRentalVecEnv(VecEnv):
    """Plays as a ``DummyVecEnv`` of monitored environments does, given the same seed."""

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        config = Config.from_arguments(arguments)
        self._batch = Batch(config, num_envs, np.random.default_rng())
        self.game = config.game
        self.layout = config.layout
        self.objective = config.objective.name
        self.max_ratio = config.max_ratio
        self.render_mode = config.render_mode
        super().__init__(self._batch.n, config.observation_space(), config.action_space())
        self.metadata = METADATA
        self._renderer = Renderer(config.render_mode)
        self._image_renderer = Renderer("rgb_array")
        self._actions: Any = None
        self._returns = np.zeros(self.num_envs)
        self._start_time = time.time()

    def reset(self) -> Observations:
        asked = [self._batch.config.given(options, 1) for options in self._options]
        # Slots that give the same things (nothing, days, or predictions too) start together.
        alike: dict[int, list[int]] = {}
        for slot, given in enumerate(asked):
            kind = 0 if given is None else 1 if given.predictions is None else 2
            alike.setdefault(kind, []).append(slot)
        for _, slots in sorted(alike.items()):
            self._batch.reset(np.array(slots), self._seeds, _stacked([asked[s] for s in slots]))
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return self._batch.observations.copy()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        rewards, ended, step_info, final_info = self._batch.step(self._actions)
        self._returns += rewards
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        for key, values in step_info.items():
            for info, value in zip(infos, values.tolist(), strict=True):
                info[key] = value
        dones = np.zeros(self.num_envs, dtype=bool)
        if len(ended):
            dones[ended] = True
            self._report_ended(ended, final_info, infos)
            self._returns[ended] = 0
            self._batch.restart(ended)
        return self._batch.observations.copy(), rewards.astype(np.float32), dones, infos

    def _report_ended(
        self, slots: Ints, final_info: dict[str, Any], infos: list[dict[str, Any]]
    ) -> None:
        """Add the final infos, and what ``DummyVecEnv`` and ``Monitor`` would."""
        ended = [infos[slot] for slot in slots.tolist()]
        for key, values in (
            final_info | {"terminal_observation": self._batch.observations}
        ).items():
            rows = values[slots]
            for info, value in zip(ended, rows.tolist() if rows.ndim == 1 else rows, strict=True):
                info[key] = value
        seconds = time.time() - self._start_time
        returns, lengths = self._returns[slots].tolist(), self._batch.days_played()[slots].tolist()
        for info, total, length in zip(ended, returns, lengths, strict=True):
            info["episode"] = {"r": total, "l": length, "t": seconds}

    def action_masks(self) -> Bools:
        return self._batch.action_masks()

    def get_images(self) -> Sequence[Any]:
        timelines = map(self._batch.timeline, range(self.num_envs))
        return [self._image_renderer.render(timeline) for timeline in timelines]

    def close(self) -> None:
        self._renderer.close()
        self._image_renderer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the slots share one fixed configuration")

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        slots = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self.action_masks()[slots])
        if method_name == "render":
            shown = slots[:1] if self.render_mode == "human" else slots  # there is one window
            frames = [self._renderer.render(self._batch.timeline(slot)) for slot in shown]
            return frames + [None] * (len(slots) - len(shown))
        if method_name == "get_wrapper_attr":
            return self.get_attr(method_args[0], slots)
        raise AttributeError(
            f"the slots have no method {method_name!r}; choose from: action_masks, render, "
            "get_wrapper_attr"
        )

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """Every slot reports its episodes as ``Monitor`` would."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def _stacked(rows: list[Given | None]) -> Given | None:
    """The options of several slots, which all give the same things."""
    given = [row for row in rows if row is not None]
    if not given:
        return None
    predictions = [row.predictions for row in given if row.predictions is not None]
    days = np.concatenate([row.days for row in given])
    return Given(days, np.concatenate(predictions) if predictions else None)
