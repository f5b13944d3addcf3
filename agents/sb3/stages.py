"""What wrappers do to observations, batched, and without touching the wrappers' own state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Batch: TypeAlias = NDArray[Any]
Memory: TypeAlias = tuple[Batch, ...]  # each with a row for each episode


class Stage:
    """One wrapper's effect."""

    def initial_memory(self, n: int) -> Memory:
        return ()

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        raise NotImplementedError


@dataclass
class Mapped(Stage):
    """A function of each observation alone."""

    function: Callable[[Batch], Any] = field(compare=False)

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        return np.asarray(self.function(observations)), memory


@dataclass
class Stacked(Stage):
    """The last ``count`` frames, oldest first, joined along ``axis`` of a batch or on a new one.

    Before day 1 stands ``padding``, or with ``repeats_first`` the first frame.
    """

    count: int
    padding: Batch = field(compare=False)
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


@dataclass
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
    """Stages from the innermost wrapper to the outermost, with their memories end to end."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self._memory_sizes = [len(stage.initial_memory(1)) for stage in stages]

    def initial_memory(self, n: int) -> Memory:
        return tuple(part for stage in self._stages for part in stage.initial_memory(n))

    def apply(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory]:
        next_memory: Memory = ()
        for stage, size in zip(self._stages, self._memory_sizes, strict=True):
            observations, own = stage.apply(observations, memory[:size])
            next_memory += own
            memory = memory[size:]
        return observations, next_memory
