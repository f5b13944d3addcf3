"""Policies that carry memory from day to day.

Under group control an episode goes on only while everyone rents, so all earlier observations follow
from the present one. Such a policy is therefore still a function of the observation.
"""

from abc import abstractmethod
from itertools import pairwise
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.policy_errors import PolicyError, as_policy_errors
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import State, check_mornings, instance_of, state_on
from masr_gym.core.policy import BasePolicy, Policy, is_unmodified
from masr_gym.core.probabilities import check_probabilities
from masr_gym.core.query import ask
from masr_gym.core.visibility import seen_by

# Arrays of any type and shape, each with a first axis of one row for each episode.
Memory: TypeAlias = tuple[NDArray[Any], ...]

_BLOCK_VALUES = 2**18


class MemoryPolicy(BasePolicy):
    """The base class of a policy with memory. Define ``initial_memory`` and ``step``.

    The analysis carries the memory along each history, and calls ``step`` once a day for a whole
    batch. ``action_probabilities`` and ``predict`` replay the past of their observation.
    """

    @abstractmethod
    def initial_memory(self, n: int) -> Memory:
        """The memory on the morning of day 1.

        Args:
            n: The number of episodes.

        Returns:
            A tuple of arrays, each with a first axis of length n.
        """

    @abstractmethod
    def step(self, state: State, memory: Memory) -> tuple[Floats, Memory]:
        """Decide one day. The answer must depend on the arguments alone.

        Args:
            state: A batch of n states, which may be on different days.
                ``state.to_observation(self.game)`` encodes it.
            memory: What ``step`` returned for each episode yesterday. It may be changed in place.

        Returns:
            The probabilities of the actions, (n, 3), and the memory for tomorrow, when it turns
            out that the group rented today.
        """

    def probabilities(self, state: State) -> Floats:
        """Replay each episode from day 1, in blocks of days."""
        n = len(state.day)
        order = np.argsort(-state.day, kind="stable")  # so that each day's episodes come first
        last_days = np.maximum(state.day[order], 1)
        days, predicted = instance_of(state[order])
        answers = np.empty((n, len(Action)))
        memory = _checked(self, self.initial_memory(n), n)
        first_day = 1
        while playing := int(np.count_nonzero(last_days >= first_day)):
            span = max(1, _BLOCK_VALUES // (playing * self.game.n_agents))
            block = np.arange(first_day, min(first_day + span, last_days[0] + 1))
            offsets, rows = (block[:, None] <= last_days[:playing]).nonzero()
            day = block[offsets]
            past = state_on(day, days[rows], None if predicted is None else predicted[rows])
            probabilities, memory = self._follow(past, rows, memory)
            is_today = day == last_days[rows]
            answers[order[rows[is_today]]] = probabilities[is_today]
            first_day += span
        return answers

    def _follow(self, state: State, parents: Ints, memory: Memory) -> tuple[Floats, Memory]:
        """See ``follow``."""
        probabilities = np.empty((len(parents), len(Action)))
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(state.day)) + 1, len(parents)]):
            answer, memory = self.step(state[start:stop], select(memory, parents[start:stop]))
            probabilities[start:stop] = check_probabilities(self, answer, stop - start)
            memory = _checked(self, memory, stop - start)
        return probabilities, memory


def check_step(game: Game, state: State, memory: Memory) -> State:
    """Check the arguments of a ``step`` that a user may call. Return the state to decide."""
    state = check_mornings(game, state)
    n = len(state.day)
    if not _has_rows(memory, n):
        raise ValueError(
            f"memory must be a tuple of NumPy arrays, each with a row for each of the {n} states, "
            f"as initial_memory({n}) or step returns it"
        )
    return state


def _has_rows(memory: Memory, n: int) -> bool:
    return isinstance(memory, tuple) and all(
        isinstance(part, np.ndarray) and part.shape[:1] == (n,) for part in memory
    )


def _checked(policy: MemoryPolicy, memory: Memory, n: int) -> Memory:
    if not _has_rows(memory, n):
        problem = "must return its memory as a tuple of NumPy arrays, each with a row an episode"
        raise PolicyError(policy.name, problem)
    return memory


def select(memory: Memory, rows: Ints) -> Memory:
    return tuple(part[rows] for part in memory)


def first_memory(policy: Policy, n: int = 1) -> Memory:
    """What any policy remembers on day 1; nothing, unless it is a MemoryPolicy."""
    if not carries_memory(policy):
        return ()
    with as_policy_errors(policy):
        return _checked(policy, policy.initial_memory(n), n)


def step_any(policy: Policy, game: Game, state: State, memory: Memory) -> tuple[Floats, Memory]:
    """``MemoryPolicy.step`` for any policy: one day of each episode, whatever day it is on."""
    if not carries_memory(policy):
        return ask(policy, game, state), ()
    n = len(state.day)
    with as_policy_errors(policy):
        answer, memory = policy.step(seen_by(policy, state), memory)
        return check_probabilities(policy, answer, n), _checked(policy, memory, n)


def follow(
    policy: Policy, game: Game, state: State, parents: Ints, memory: Memory
) -> tuple[Floats, Memory]:
    """Ask any policy about the histories of some consecutive days, in the order of those days.

    Each history's parent is given by its place among the histories of the day before; on the first
    day, by its row of ``memory``. Return the probabilities, and the last day's memory.
    """
    if not carries_memory(policy):
        return ask(policy, game, state), ()
    with as_policy_errors(policy):
        return policy._follow(seen_by(policy, state), parents, memory)


def parent_rows(day: Ints, parents: Ints, n_before: int) -> Ints:
    """The ``parents`` of ``follow`` as rows of one array: the memory, and then every history."""
    yesterday_starts = np.where(day > day[0], n_before + day.searchsorted(day - 1), 0)
    rows: Ints = yesterday_starts + parents
    return rows


def carries_memory(policy: Policy) -> TypeGuard[MemoryPolicy]:
    return isinstance(policy, MemoryPolicy) and is_unmodified(policy, MemoryPolicy)
