"""The native vector environment behind ``gym.make_vec``."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from masr_gym.core.arrays import Bools, Floats, Ints, Observations
from masr_gym.core.checks import one_of
from masr_gym.envs import kernels
from masr_gym.envs.batch import Transition
from masr_gym.envs.config import METADATA, Config
from masr_gym.envs.rendering import Renderer
from masr_gym.envs.scoring import SCORES
from masr_gym.envs.slots import Slots

_FINAL_MASKS = [f"_{key}" for key in (*SCORES, "active_days")]


class MASkiRentalVectorEnv(VectorEnv[Observations, Any, Any]):
    """``num_envs`` copies of ``MASkiRental-v0``, with the same arguments, stepped as arrays.

    ``reset`` takes one seed for the whole batch, or a list, with which each slot plays what a
    single environment with that seed would. Its options are ``active_days``, of shape (M,) or
    (num_envs, M), and ``reset_mask``.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.closed = True  # Gymnasium 1.2 closes on deletion, even if an argument was refused
        config = Config.from_arguments(arguments)
        if not isinstance(autoreset_mode, AutoresetMode):
            valid = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, valid))
        self._slots = Slots(config, num_envs)
        self.game = config.game
        self.num_envs = self._slots.n
        self.autoreset_mode = autoreset_mode
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.render_mode = config.render_mode
        self.single_observation_space = config.observation_space()
        self.single_action_space = config.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer(config.render_mode)
        self._ended: Ints = np.arange(0)  # slots that wait for a reset
        self._all = np.ones(self.num_envs, dtype=bool)
        self.closed = False

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        slots = self._slots_to_reset(options)
        fixed = self._slots.config.fixed_instances(options, self.num_envs)
        self._slots.reseed(slots, seed)
        self._slots.start(slots, None if fixed is None else fixed[slots])
        if seed is not None and not np.iterable(seed):
            self._np_random, self._np_random_seed = self._slots.shared_stream.rng, int(seed)
        self._ended = np.setdiff1d(self._ended, slots)
        return self._observe(), {}

    def _slots_to_reset(self, options: dict[str, Any] | None) -> Ints:
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, at least one true")
        if not mask.all():
            self._slots.require_started()
        return np.flatnonzero(mask)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        waiting = self._ended
        if len(waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"the episode at index {waiting[0]} has ended; reset it first")
        result = self._slots.step(actions)
        terminated = np.zeros(self.num_envs, dtype=bool)
        played = self._all.copy()
        info: dict[str, Any] = {"cost": result.costs, "_cost": played}
        if len(waiting):
            played[waiting] = False
            self._slots.start(waiting)
        self._ended = result.ended
        if len(result.ended):
            terminated[result.ended] = True
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                self._restart_now(result, terminated, info)
            else:
                self._add_final_info(result, terminated, info)
        return self._observe(), result.rewards, terminated, np.zeros(self.num_envs, bool), info

    def _add_final_info(self, result: Transition, terminated: Bools, info: dict[str, Any]) -> None:
        scores, info["active_days"] = kernels.spread(self.num_envs, result.ended, *result.outcomes)
        info.update(zip(SCORES, scores, strict=True))
        info.update(dict.fromkeys(_FINAL_MASKS, terminated.copy()))

    def _restart_now(self, result: Transition, terminated: Bools, info: dict[str, Any]) -> None:
        """Same-step autoreset: the last step's results move under ``final_obs``/``final_info``."""
        final = {"cost": result.costs * terminated, "_cost": terminated.copy()}
        self._add_final_info(result, terminated, final)
        last_observations = np.full(self.num_envs, None, dtype=object)
        for slot in result.ended.tolist():
            last_observations[slot] = self._slots.batch.observations[slot].copy()
        info.update(
            cost=result.costs * ~terminated,
            _cost=~terminated,
            final_obs=last_observations,
            _final_obs=terminated.copy(),
            final_info=final,
            _final_info=terminated.copy(),
        )
        self._slots.start(result.ended)
        self._ended = result.ended[:0]

    def _observe(self) -> Observations:
        if self.render_mode == "human":
            self.render()
        return self._slots.batch.observations.copy()

    def action_masks(self) -> Bools:
        """One row of the single environment's ``action_masks`` for each slot."""
        self._slots.require_started()
        return self._slots.batch.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each slot; ``human`` shows the first slot."""
        self._slots.require_started()
        timeline = self._slots.batch.timeline
        if self.render_mode in (None, "human"):
            self._renderer.render(timeline(0))
            return None
        return tuple(self._renderer.render(timeline(slot)) for slot in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()
