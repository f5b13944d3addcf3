"""What wrappers do to observations, batched, and without touching the wrappers' own state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from masr_gym.analysis.play.forms import Form
from masr_gym.core.memory import Memory

Batch: TypeAlias = NDArray[Any]


class Unscorable(Exception):
    """How a model plays cannot be told or followed. The message continues "policy NAME ..."."""


class Stage:
    """One wrapper's effect. Its memory has a row for each episode."""

    def initial_memory(self, n: int) -> Memory:
        return ()

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        return observations, memory


@dataclass(frozen=True)
class Mapped(Stage):
    function: Callable[[Batch], Batch]

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        return self.function(observations), memory


@dataclass(frozen=True)
class Normalized(Stage):
    """By a VecNormalize's present statistics, so that a live model is followed as it trains."""

    wrapper: Any

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        return np.asarray(self.wrapper.normalize_obs(observations)), memory


@dataclass(frozen=True)
class Standardized(Stage):
    """The same for Gymnasium's NormalizeObservation, whose own method would update them."""

    wrapper: Any

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        moments, epsilon = self.wrapper.obs_rms, self.wrapper.epsilon
        scaled = (observations - moments.mean) / np.sqrt(moments.var + epsilon)
        return scaled.astype(np.float32), memory


@dataclass(frozen=True, eq=False)
class Stacked(Stage):
    """The last ``count`` frames, oldest first, joined along ``axis`` of a batch or on a new one.

    Before day 1 stands ``padding``, or with ``repeats_first`` the first frame.
    """

    count: int
    padding: Batch
    axis: int | None = -1
    repeats_first: bool = False

    def initial_memory(self, n: int) -> Memory:
        frames = np.broadcast_to(self.padding, (n, self.count, *self.padding.shape))
        return frames.copy(), np.zeros(n, dtype=bool)

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        frames, started = memory
        frames = np.concatenate([frames[:, 1:], observations[:, None]], axis=1, dtype=frames.dtype)
        if self.repeats_first:
            frames[~started] = observations[~started, None]
        stack = frames if self.axis is None else np.concatenate(frames.swapaxes(0, 1), self.axis)
        return stack, (frames, np.ones_like(started))


@dataclass(frozen=True)
class Timed(Stage):
    """Flattens, and appends the steps taken over ``scale``, as TimeAwareObservation does."""

    scale: int

    def initial_memory(self, n: int) -> Memory:
        return (np.zeros(n, dtype=np.int64),)

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        (steps,) = memory
        flat = observations.reshape(len(steps), -1)
        return np.column_stack([flat, steps / self.scale]), (steps + 1,)


class Chain(Stage):
    """Stages from the innermost wrapper to the outermost."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = [(stage, len(stage.initial_memory(1))) for stage in stages]

    def initial_memory(self, n: int) -> Memory:
        return tuple(part for stage, _ in self._stages for part in stage.initial_memory(n))

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        tomorrow: Memory = ()
        for stage, parts in self._stages:
            observations, own = stage.apply(observations, memory[len(tomorrow) :][:parts])
            tomorrow += own
        return observations, tomorrow


@dataclass(frozen=True)
class Setup:
    """How a model was trained to play. ``objective`` is what ``max_ratio`` caps."""

    form: Form
    stages: tuple[Stage, ...] = ()
    max_ratio: float | None = None
    objective: str = "overall"
    notes: tuple[str, ...] = ()
