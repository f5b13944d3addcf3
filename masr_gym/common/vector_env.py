"""A Gymnasium vector environment on any game's batch: autoreset, time limits and info masks."""

from functools import cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from masr_gym.common.arrays import Bools, Floats, Ints, Observations
from masr_gym.common.batch import NOT_STARTED, Info, Seeds, VectorBatch
from masr_gym.common.checks import one_of, whole_number
from masr_gym.common.compiled import compiled
from masr_gym.common.rendering import METADATA, Renderer, check_render_mode
from masr_gym.common.settings import ReadOnlySettings, read_only_error

VECTOR_ARGUMENTS = ("num_envs", "autoreset_mode", "max_episode_steps")
_NO_LIMIT = (None, -1)  # as in gym.make
_DISABLED, _SAME_STEP = AutoresetMode.DISABLED, AutoresetMode.SAME_STEP  # slow to look up


class BatchVectorEnv(ReadOnlySettings, VectorEnv[Observations, Any, Any]):
    """Infos are arrays over the slots, and ``info["_name"]`` says which slots have a value."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    closed = True  # until it is built: Gymnasium 1.2 closes on deletion, even after a refusal

    def __init__(
        self,
        batch: VectorBatch,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: str | None,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            valid = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, valid))
        self.max_episode_steps = None
        if max_episode_steps not in _NO_LIMIT:
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps)
        self._batch = batch
        self._np_random, self._np_random_seed = seeding.np_random()
        batch.draw_from(self._np_random)
        self.num_envs = batch.n
        self.autoreset_mode = autoreset_mode
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.render_mode = check_render_mode(render_mode)
        self.single_observation_space = batch.observation_space
        self.single_action_space = batch.action_space
        self.observation_space = batch_space(batch.observation_space, batch.n)
        self.action_space = batch_space(batch.action_space, batch.n)
        self._renderer = Renderer()
        self._has_started = False
        self._waiting: Ints = np.empty(0, np.int64)  # ended slots, which wait for a reset
        self.closed = False
        self._make_read_only("num_envs", "autoreset_mode")

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the instances. One that is assigned gives all slots their later ones."""
        return self._batch.rng

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._batch.draw_from(value)
        self._np_random, self._np_random_seed = value, -1

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every slot, or in some.

        Args:
            seed: One seed for the whole batch; or a list, with which each slot plays what a single
                environment with that seed would.
            options: Those of a single environment, for all slots or with a row for each; and
                ``reset_mask``, which says for each slot whether to reset it.

        Returns:
            All slots' observations, and an empty info.
        """
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, at least one true")
        if not self._has_started and not mask.all():
            raise ResetNeeded(NOT_STARTED)
        self._batch.reset(np.flatnonzero(mask), seed, options)
        self._has_started = True
        if seed is not None and not np.iterable(seed):
            self._np_random, self._np_random_seed = self.np_random, whole_number("seed", seed, 0)
        self._waiting = self._waiting[~mask[self._waiting]]
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        """Play one day in every slot.

        Args:
            actions: An element of ``action_space``. With a bad action, no slot moves.

        Returns:
            The observations, rewards, terminations, truncations and infos.
        """
        batch, waiting, limit = self._batch, self._waiting, self.max_episode_steps
        if len(waiting) and self.autoreset_mode is _DISABLED:
            raise ResetNeeded(f"the episode at index {waiting[0]} has ended; reset it first")
        rewards, ended, info, final_info = batch.step(actions, None if limit is None else waiting)

        # The slots that ended on the last step sat this one out, and now start again.
        if len(waiting):
            batch.restart(waiting)

        terminated, truncated = np.zeros(batch.n, bool), np.zeros(batch.n, bool)
        masks = np.zeros((len(info) + len(final_info), batch.n), bool)
        _fill_flags(ended, waiting, len(info), terminated, masks)
        self._waiting = ended
        if limit is not None:
            truncated = batch.days_played() >= limit
            self._waiting = np.flatnonzero(terminated | truncated)

        if len(self._waiting) and self.autoreset_mode is _SAME_STEP:
            info = self._restart_now(info, final_info, terminated, terminated | truncated)
        else:
            info.update(final_info)
            info.update(zip(_mask_names(*info), masks, strict=True))
        return self._observe(), rewards, terminated, truncated, info

    def _restart_now(self, info: Info, final_info: Info, terminated: Bools, done: Bools) -> Info:
        """Same-step autoreset: the last step's results move under ``final_obs``/``final_info``."""
        slots, self._waiting = self._waiting, self._waiting[:0]
        last_observations = np.full(self.num_envs, None, dtype=object)
        last_observations[slots] = np.fromiter(self._batch.observations[slots], object, len(slots))
        self._batch.restart(slots)
        running = _with_masks(_zeroed(info, done), ~done)
        last = _with_masks(_zeroed(info, ~done), done) | _with_masks(final_info, terminated)
        return running | _with_masks({"final_obs": last_observations, "final_info": last}, done)

    def _observe(self) -> Observations:
        if self.render_mode == "human":
            self.render()
        return self._batch.observations.copy()

    def action_masks(self) -> Bools:
        """Say which actions are allowed, and have an effect.

        Returns:
            One row of the single environment's ``action_masks`` for each slot.
        """
        return self._batch.action_masks()

    def set_attr(self, name: str, values: Any) -> None:
        """Refused, since the slots are not environments with attributes of their own."""
        raise read_only_error(name)

    def render(self) -> tuple[Any, ...] | None:
        """Show each slot's episode; "human" shows the first slot's.

        Returns:
            A frame for each slot, for "ansi" and "rgb_array".
        """
        mode, scene = self.render_mode, self._batch.scene
        if mode in (None, "human"):
            self._renderer.render(mode, scene(0))
            return None
        return tuple(self._renderer.render(mode, scene(slot)) for slot in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()


@compiled
def _fill_flags(
    ended: Ints, waiting: Ints, step_keys: int, terminated: Bools, masks: Bools
) -> None:
    """Mark ``terminated``, and fill in a mask for each key: the step's, then the final info's."""
    for slot in ended:
        terminated[slot] = True
    for key in range(step_keys):
        masks[key].fill(True)
        for slot in waiting:
            masks[key, slot] = False
    for key in range(step_keys, len(masks)):
        for slot in ended:
            masks[key, slot] = True


def _zeroed(info: Info, slots: Bools) -> Info:
    """A copy with zeros in these slots."""
    copies = {key: values.copy() for key, values in info.items()}
    for values in copies.values():
        values[slots] = 0
    return copies


def _with_masks(info: Info, mask: Bools) -> Info:
    """Each key gets a mask of its own, since wrappers change them in place."""
    return info | {name: mask.copy() for name in _mask_names(*info)}


@cache
def _mask_names(*keys: str) -> list[str]:
    return [f"_{key}" for key in keys]
