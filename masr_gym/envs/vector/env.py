"""The native vector environment behind ``gym.make_vec``."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Never

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from masr_gym.common.arrays import Bools, Floats, Ints, Observations
from masr_gym.common.checks import one_of, whole_number
from masr_gym.core.distributions import DaySource
from masr_gym.core.predictions import Predictor
from masr_gym.envs.config import METADATA, Config, arguments_among
from masr_gym.envs.rendering.renderer import Renderer
from masr_gym.envs.vector import kernels
from masr_gym.envs.vector.batch import Batch, Info

_OWN_ARGUMENTS = ("num_envs", "autoreset_mode", "max_episode_steps")
_NO_LIMIT = (None, -1)  # as in gym.make
_DISABLED, _SAME_STEP = AutoresetMode.DISABLED, AutoresetMode.SAME_STEP  # slow to look up


class MASkiRentalVectorEnv(VectorEnv[Observations, Any, Any]):
    """``num_envs`` copies of ``MASkiRental-v0``, stepped as arrays.

    The arguments from ``scenario`` on are those of ``MASkiRentalEnv``, and so are the attributes
    ``game``, ``layout``, ``objective`` and ``max_ratio``. Infos are arrays over the slots, and
    ``info["_name"]`` says which slots have ``info["name"]``.

    Args:
        num_envs: The number of slots, with up to 50 million agents in all.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Truncates episodes, as ``TimeLimit`` does. A truncated one has no ratio.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        scenario: str = "paper",
        n_agents: int | None = None,
        individual_cost: int | None = None,
        group_cost: int | None = None,
        max_days: int | None = None,
        active_days: Mapping[str, Any] | DaySource | None = None,
        predictions: Mapping[str, Any] | Predictor | None = None,
        objective: str = "overall",
        reward: str = "dense",
        control: str = "group",
        max_ratio: float | None = None,
        render_mode: str | None = None,
        **unknown: Never,
    ) -> None:
        self.closed = True  # Gymnasium 1.2 closes on deletion, even if an argument was refused
        config = Config.from_arguments(arguments_among(locals()), _OWN_ARGUMENTS)
        if not isinstance(autoreset_mode, AutoresetMode):
            valid = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, valid))
        self.max_episode_steps = None
        if max_episode_steps not in _NO_LIMIT:
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps)
        self._np_random, self._np_random_seed = seeding.np_random()
        self._batch = Batch(config, num_envs, self._np_random)
        self.game = config.game
        self.layout = config.layout
        self.objective = config.objective.name
        self.max_ratio = config.max_ratio
        self.num_envs = self._batch.n
        self.autoreset_mode = autoreset_mode
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.render_mode = render_mode
        self.single_observation_space = config.observation_space()
        self.single_action_space = config.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer(render_mode)
        self._waiting: Ints = np.empty(0, np.int64)  # ended slots, which wait for a reset
        self._all = np.ones(self.num_envs, dtype=bool)
        self.closed = False

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the days. One that is assigned gives all slots their later episodes."""
        return self._batch.shared_stream.rng

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._batch.draw_from(value)
        self._np_random, self._np_random_seed = value, -1

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every slot, or in some.

        Args:
            seed: One seed for the whole batch; or a list, with which each slot plays what a single
                environment with that seed would.
            options: ``active_days`` and ``predictions``, each of shape (M,) or (num_envs, M), and
                ``reset_mask``, which says for each slot whether to reset it.

        Returns:
            All slots' observations, and an empty info.
        """
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, at least one true")
        slots, given = np.flatnonzero(mask), self._batch.config.given(options, self.num_envs)
        if len(slots) < self.num_envs:
            self._batch.require_started()
            given = None if given is None else given.rows(slots)
        self._batch.reset(slots, seed, given)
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
        masks = np.empty((len(info) + len(final_info), batch.n), bool)
        kernels.flag(ended, waiting, len(info), terminated, masks)
        self._waiting = ended
        if limit is not None:
            truncated = batch.days_played() >= limit
            self._waiting = np.flatnonzero(terminated | truncated)

        if self.autoreset_mode is _SAME_STEP and len(self._waiting):
            info = self._restart_now(info, final_info, terminated, terminated | truncated)
        else:
            info.update(final_info)
            info.update(zip(_mask_names(*info), masks))  # noqa: B905 (the keyword is slow)
        return self._observe(), rewards, terminated, truncated, info

    def _restart_now(self, info: Info, final_info: Info, terminated: Bools, done: Bools) -> Info:
        """Same-step autoreset: the last step's results move under ``final_obs``/``final_info``."""
        slots, self._waiting = self._waiting, self._waiting[:0]
        last_observations = np.full(self.num_envs, None, dtype=object)
        last_observations[slots] = np.fromiter(self._batch.observations[slots], object, len(slots))
        self._batch.restart(slots)
        running = _with_masks({key: value * ~done for key, value in info.items()}, ~done)
        last = _with_masks({key: value * done for key, value in info.items()}, done)
        last |= _with_masks(final_info, terminated)
        return running | _with_masks({"final_obs": last_observations, "final_info": last}, done)

    def _observe(self) -> Observations:
        if self.render_mode == "human":
            self.render()
        return self._batch.observations.copy()

    def action_masks(self) -> Bools:
        """Say which actions have an effect.

        Returns:
            One row of the single environment's ``action_masks`` for each slot.
        """
        return self._batch.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """Show each slot's episode; "human" shows the first slot's.

        Returns:
            A frame for each slot, for "ansi" and "rgb_array".
        """
        timeline = self._batch.timeline
        if self.render_mode in (None, "human"):
            self._renderer.render(timeline(0))
            return None
        return tuple(self._renderer.render(timeline(slot)) for slot in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._renderer.close()


def _with_masks(info: Info, mask: Bools) -> Info:
    """Each key gets a mask of its own, since wrappers change them in place."""
    return info | {name: mask.copy() for name in _mask_names(*info)}


@cache
def _mask_names(*keys: str) -> list[str]:
    return [f"_{key}" for key in keys]
