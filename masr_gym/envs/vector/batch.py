"""The core of both vector environments: slots that each hold an episode, and their streams."""

from typing import Any, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.checks import require_size, whole_number
from masr_gym.envs.actions import check_actions, masks_of
from masr_gym.envs.config import NOT_STARTED, Config, Given, check_seed
from masr_gym.envs.instances import (
    BATCH_BLOCK,
    SINGLE_BLOCK,
    Days,
    Instances,
    Rows,
)
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import SCORES, Constants, Tables
from masr_gym.envs.vector import kernels
from masr_gym.envs.vector.calls import handle_of
from masr_gym.envs.vector.stream import CompiledStream

MAX_AGENTS_IN_BATCH = 50_000_000

_NO_DAYS = np.empty((0, 0), np.int32)
_INT64 = np.dtype(np.int64)

Info: TypeAlias = dict[str, Any]


class Batch:
    """n episodes in lockstep. A slot whose episode has ended ignores its actions, and waits.

    All slots draw from one stream of instances, except those given a seed of their own.
    """

    def __init__(self, config: Config, num_envs: int, rng: np.random.Generator) -> None:
        game = config.game
        self.config = config
        self.n = n = whole_number("num_envs", num_envs)
        require_size("num_envs x n_agents", n * game.n_agents, MAX_AGENTS_IN_BATCH)
        self._action_shape = (n, game.n_agents) if config.per_agent else (n,)
        self._cheaper_pass = game.cheaper_pass(np.arange(game.n_agents + 1))
        self.draw_from(rng)
        self._episodes = kernels.Episodes.empty(config, n)
        self._instances = self.shared_stream.blank(n)
        self._started = False
        self._bind()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_state"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray unpickles arrays as read-only shared memory, and the kernels would write to it."""
        vars(self).update(state)
        self._episodes = kernels.Episodes._make(map(np.array, self._episodes))
        self._instances = Instances._make(map(np.array, self._instances))
        self._bind()

    def _bind(self) -> None:
        rules = Constants.of(self.config), Tables.of(self.config)
        self._state = handle_of((*rules, self._episodes, self._instances))
        self.observations = self._episodes.observations

    def draw_from(self, rng: np.random.Generator) -> None:
        """Take all later instances from this generator."""
        self.shared_stream = CompiledStream(self.config, rng, BATCH_BLOCK)
        self._own_streams: dict[int, CompiledStream] = {}

    def reset(self, slots: Ints, seed: Any, given: Given | None) -> None:
        """Start some slots anew. If anything is refused, no slot has changed.

        Args:
            slots: Which ones.
            seed: None, one seed for the whole batch, or a list with one for each of its slots.
            given: A row for each of ``slots``, or None to draw them.
        """
        shared, own = self.shared_stream, self._own_streams
        if np.iterable(seed):
            seeds = [check_seed(each) for each in seed]
            if len(seeds) != self.n:
                raise ValueError(f"got {len(seeds)} seeds for num_envs={self.n}")
            seeded = [slot for slot in slots.tolist() if seeds[slot] is not None]
            own = own | {slot: self._new_stream(seeds[slot], SINGLE_BLOCK) for slot in seeded}
        elif seed is not None:
            shared = self._new_stream(check_seed(seed), BATCH_BLOCK)
            own = {slot: own[slot] for slot in own.keys() - slots.tolist()}

        if given is None:
            parts = _take(slots, shared, own)
        elif own and self._draws_beside(given):
            parts = [
                own.get(slot, shared).complete(given.rows(slice(row, row + 1)))
                for row, slot in enumerate(slots.tolist())
            ]
        else:
            parts = [shared.complete(given)]
        self.shared_stream, self._own_streams, self._started = shared, own, True
        self._start(np.ascontiguousarray(slots, np.int64), parts)

    def restart(self, slots: Ints) -> None:
        """Start each of the slots on its next instance."""
        self._start(slots, _take(slots, self.shared_stream, self._own_streams))

    def step(self, actions: Any, cut_off: Ints | None = None) -> tuple[Floats, Ints, Info, Info]:
        """Play one day, but not in the slots ``cut_off``. With a bad action, no slot moves.

        Returns:
            The rewards; the slots that terminated today; the info that every step has; and what
            those slots add to it. Infos are arrays over all slots, with zeros for no value.
        """
        if not self._started:
            raise ResetNeeded(NOT_STARTED)
        if not self._is_ready(actions):
            actions = check_actions(actions, self._action_shape)
        config, state = self.config, self._state
        if cut_off is not None:
            self._episodes.counters[kernels.ACTIVE, cut_off] = 0

        # Under a cap, the guard decides what the group does.
        info: Info = {}
        if config.reserve is not None and config.max_ratio is not None:
            actions, chances = kernels.guard_group_day(
                state, config.reserve.table, config.max_ratio, self._cheaper_pass, actions
            )
            info = {"buy_probability": chances, "action": actions}

        # The agents pay, and some leave.
        play_day = kernels.play_per_agent_day if config.per_agent else kernels.play_group_day
        info["cost"], rewards = np.empty(self.n), np.empty(self.n)
        ended = play_day(state, actions, info["cost"], rewards)
        if not len(ended):
            return rewards, ended, info, {}

        # The episodes that have ended are scored.
        scores = np.zeros((len(SCORES), self.n + kernels.PADDING))
        days = np.zeros(self._instances.days.shape, np.int32)
        predictions = np.zeros(days.shape, np.int32) if config.layout.predictions else _NO_DAYS
        kernels.score(state, ended, rewards, scores, days, predictions)
        final_info = dict(zip(SCORES, scores[:, : self.n]))  # noqa: B905 (the keyword is slow)
        final_info["active_days"] = days
        if config.layout.predictions:
            final_info["predictions"] = predictions
        return rewards, ended, info, final_info

    def days_played(self) -> Days:
        counters = self._episodes.counters[:, : self.n]
        days: Days = counters[kernels.TODAY] - (counters[kernels.ACTIVE] > 0)
        return days

    def action_masks(self) -> Bools:
        self.require_started()
        return masks_of(self.config.layout, self.observations)

    def timeline(self, slot: int) -> Timeline:
        self.require_started()
        game, episodes, days = self.config.game, self._episodes, self._instances.days[slot]
        predictions = self._instances.predictions[slot] if self.config.layout.predictions else None
        counters = episodes.counters[:, slot].tolist()
        today, done = counters[kernels.TODAY], not counters[kernels.ACTIVE]
        if self.config.per_agent:
            bought_on, passes = episodes.last_decision[slot], episodes.passes[slot]
            return Timeline.of(game, days, predictions, today, done, bought_on, passes)
        last_action = counters[kernels.LAST_ACTION] if done else None
        return Timeline.of_group(game, days, predictions, today, last_action)

    def require_started(self) -> None:
        if not self._started:
            raise ResetNeeded(NOT_STARTED)

    def _is_ready(self, actions: Any) -> bool:
        """Whether these are valid actions in the kernels' own form, as they mostly are."""
        return (
            type(actions) is np.ndarray
            and actions.dtype is _INT64
            and actions.shape == self._action_shape
            and actions.flags.c_contiguous
            and kernels.are_valid(actions.ravel())
        )

    def _new_stream(self, seed: int | None, block: int) -> CompiledStream:
        return CompiledStream(self.config, seeding.np_random(seed)[0], block)

    def _draws_beside(self, given: Given) -> bool:
        """Whether given instances still need a coin or predictions from their slot's stream."""
        lacks_predictions = self.config.layout.predictions and given.predictions is None
        return lacks_predictions or self.config.reserve is not None

    def _start(self, slots: Ints, parts: list[Rows]) -> None:
        if len(parts) == 1:  # as nearly always
            new, first_row, _ = parts[0]
            kernels.start(self._state, slots, new, first_row)
            return
        done = 0
        for new, first_row, count in parts:
            kernels.start(self._state, slots[done : done + count], new, first_row)
            done += count


def _take(slots: Ints, shared: CompiledStream, own: dict[int, CompiledStream]) -> list[Rows]:
    if not own:
        return shared.take(len(slots))
    return [own.get(slot, shared).take(1)[0] for slot in slots.tolist()]
