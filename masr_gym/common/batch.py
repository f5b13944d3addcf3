"""What a game supplies to get a Gymnasium vector environment and a Stable-Baselines3 one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from masr_gym.common.arrays import Bools, Floats, Ints, Numbers, Observations
from masr_gym.common.checks import whole_number
from masr_gym.common.rendering import Scene

NOT_STARTED = "no episode has started; call reset() first"
ENDED = "the episode has ended; call reset() before step()"

Info: TypeAlias = dict[str, Any]
Seeds: TypeAlias = int | Sequence[int | None] | None

_Stream = TypeVar("_Stream")


class Batch(Protocol):
    """Slots that each hold an episode. One that has ended ignores its actions until it restarts.

    Before the first reset, the methods that need an episode raise ``ResetNeeded``.

    Attributes:
        n: The number of slots.
        observations: A row for each slot. The environments hand out copies.
        observation_space: That of one slot.
        action_space: That of one slot.
    """

    n: int
    observations: Observations
    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]

    def step(self, actions: Any) -> tuple[Floats, Ints, Info, Info]:
        """Play one day. With a bad action, no slot moves.

        Returns:
            The rewards; the slots that terminated today; the info that every step has; and what
            those slots add to it. Infos are new arrays over all slots, with zeros for no value.
        """

    def restart(self, slots: Ints) -> None:
        """Start each of the slots on its next instance. Observations are read after this."""

    def reset_each(
        self, seeds: Sequence[int | None], options: Sequence[Mapping[str, Any] | None]
    ) -> None:
        """Start all slots, each with a seed and options of its own, as Stable-Baselines3 does."""

    def action_masks(self) -> Bools:
        """A row for each slot."""

    def scene(self, slot: int) -> Scene:
        """What may be shown of a slot's episode."""


class VectorBatch(Batch, Protocol):
    """What a Gymnasium vector environment needs besides."""

    @property
    def rng(self) -> np.random.Generator:
        """The generator of the slots that have no seed of their own."""

    def draw_from(self, rng: np.random.Generator) -> None:
        """Take all slots' later instances from this generator."""

    def reset(self, slots: Ints, seed: Seeds, options: Mapping[str, Any] | None) -> None:
        """Start some slots anew. If anything is refused, no slot has changed.

        A list of seeds, and any rows in ``options``, cover the whole batch.
        """

    def step(self, actions: Any, cut_off: Ints | None = None) -> tuple[Floats, Ints, Info, Info]:
        """As ``Batch.step``. A time limit has ended the episodes in the slots ``cut_off``."""

    def days_played(self) -> Numbers:
        """The length so far of each slot's episode."""


@dataclass(frozen=True)
class SlotStreams(Generic[_Stream]):
    """Where the slots get their instances: one shared stream, unless a slot has its own seed."""

    shared: _Stream
    own: Mapping[int, _Stream] = field(default_factory=dict)

    def of(self, slot: int) -> _Stream:
        return self.own.get(slot, self.shared)

    def seeded(
        self,
        slots: Ints,
        seed: Any,
        num_envs: int,
        new_shared: Callable[[np.random.Generator], _Stream],
        new_own: Callable[[np.random.Generator], _Stream],
    ) -> Self:
        """The streams after a reset of ``slots`` with no seed, one for all, or one for each."""
        if seed is None:
            return self
        if not np.iterable(seed):
            shared = new_shared(seeding.np_random(check_seed(seed))[0])
            kept = self.own.keys() - slots.tolist()
            return replace(self, shared=shared, own={slot: self.own[slot] for slot in kept})
        seeds = [check_seed(each) for each in seed]
        if len(seeds) != num_envs:
            raise ValueError(f"got {len(seeds)} seeds for num_envs={num_envs}")
        own = dict(self.own)
        for slot in slots.tolist():
            if seeds[slot] is not None:
                own[slot] = new_own(seeding.np_random(seeds[slot])[0])
        return replace(self, own=own)


def check_seed(seed: Any) -> int | None:
    return None if seed is None else whole_number("seed", seed, low=0)
