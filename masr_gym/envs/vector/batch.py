"""The core of both vector environments: slots that each hold an episode, and their streams."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.batch import NOT_STARTED, Info, Seeds, SlotStreams
from masr_gym.common.checks import require_size, whole_number
from masr_gym.envs.actions import check_actions, masks_of
from masr_gym.envs.config import Config, Given
from masr_gym.envs.instances import BATCH_BLOCK, SINGLE_BLOCK, Days, Instances, Rows
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import SCORES, Constants, Tables
from masr_gym.envs.vector import caps, kernels
from masr_gym.envs.vector.calls import handle_of
from masr_gym.envs.vector.state import BatchState, Episodes
from masr_gym.envs.vector.stream import CompiledStream

MAX_AGENTS_IN_BATCH = 50_000_000

_NO_DAYS = np.empty((0, 0), np.int32)
_INT64 = np.dtype(np.int64)


class SkiRentalBatch:
    """n episodes of ``MASkiRental-v0`` in lockstep. ``VectorBatch`` says what its methods do."""

    def __init__(self, config: Config, num_envs: int) -> None:
        game = config.game
        self.config = config
        self.n = n = whole_number("num_envs", num_envs)
        require_size("num_envs x n_agents", n * game.n_agents, MAX_AGENTS_IN_BATCH)
        self._action_shape = (n, game.n_agents) if config.per_agent else (n,)
        self.observation_space = config.observation_space()
        self.action_space = config.action_space()
        self.draw_from(np.random.default_rng())
        self._episodes = Episodes.empty(config, n)
        self._instances = self._streams.shared.blank(n)
        if config.max_episode_ratio is not None:
            self._safe_rent = caps.safe_total_rent(config.shield_table, config.max_episode_ratio)
        self._started = False
        self._bind()

    def __getstate__(self) -> dict[str, Any]:
        """The handle cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_state"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray unpickles arrays as read-only shared memory, and the kernels would write to it."""
        vars(self).update(state)
        self._episodes = Episodes._make(map(np.array, self._episodes))
        self._instances = Instances._make(map(np.array, self._instances))
        self._bind()

    def _bind(self) -> None:
        constants, tables = Constants.of(self.config), Tables.of(self.config)
        self._state = handle_of(BatchState(constants, tables, self._episodes, self._instances))
        self.observations = self._episodes.observations

    @property
    def rng(self) -> np.random.Generator:
        return self._streams.shared.rng

    def draw_from(self, rng: np.random.Generator) -> None:
        self._streams = SlotStreams(CompiledStream(self.config, rng, BATCH_BLOCK))

    def reset(self, slots: Ints, seed: Seeds, options: Mapping[str, Any] | None) -> None:
        given = self.config.given(options, self.n, stacklevel=4)
        self._reset(slots, seed, None if given is None else given.rows(slots))

    def reset_each(
        self, seeds: Sequence[int | None], options: Sequence[Mapping[str, Any] | None]
    ) -> None:
        drawn: list[int] = []
        days_given: dict[int, Given] = {}
        both_given: dict[int, Given] = {}
        for slot, asked in enumerate(options):
            given = self.config.given(asked, 1, stacklevel=4)
            if given is None:
                drawn.append(slot)
            elif given.predictions is None:
                days_given[slot] = given
            else:
                both_given[slot] = given
        # Slots that give the same things start together.
        if drawn:
            self._reset(np.array(drawn), seeds, None)
        for alike in (days_given, both_given):
            if alike:
                self._reset(np.array(list(alike)), seeds, Given.stack(list(alike.values())))

    def _reset(self, slots: Ints, seed: Seeds, given: Given | None) -> None:
        """``given`` has a row for each of ``slots``, or is None to draw them."""
        new_shared = partial(CompiledStream, self.config, block=BATCH_BLOCK)
        new_own = partial(CompiledStream, self.config, block=SINGLE_BLOCK)
        streams = self._streams.seeded(slots, seed, self.n, new_shared, new_own)
        if given is None:
            parts = _take(streams, slots)
        elif streams.own and self._draws_beside(given):
            parts = [
                streams.of(slot).complete(given.rows(slice(row, row + 1)))
                for row, slot in enumerate(slots.tolist())
            ]
        else:
            parts = [streams.shared.complete(given)]

        # Nothing has been refused, so the batch may change.
        self._streams, self._started = streams, True
        self._start(np.ascontiguousarray(slots, np.int64), parts)

    def restart(self, slots: Ints) -> None:
        self._start(slots, _take(self._streams, slots))

    def step(self, actions: Any, cut_off: Ints | None = None) -> tuple[Floats, Ints, Info, Info]:
        self._require_started()
        if not self._is_ready(actions):
            actions = check_actions(actions, self._action_shape)
        config = self.config
        if cut_off is not None:
            self._episodes.active[cut_off] = 0

        info: Info = {}
        if config.has_cap:
            info = self._apply_cap(actions)
            actions = info["action"]
        costs, rewards = np.empty(self.n), np.empty(self.n)
        play_day = kernels.play_per_agent_day if config.per_agent else kernels.play_group_day
        ended = play_day(self._state, actions, costs, rewards)
        info["cost"] = costs
        final_info = self._score(ended, rewards) if len(ended) else {}
        return rewards, ended, info, final_info

    def _score(self, ended: Ints, rewards: Floats) -> Info:
        """The final info, with zeros for the other slots. It also completes ``rewards``."""
        has_predictions = self.config.layout.predictions
        scores = np.zeros((len(SCORES), self.n))
        days = np.zeros(self._instances.days.shape, np.int32)
        predictions = np.zeros(days.shape, np.int32) if has_predictions else _NO_DAYS
        kernels.score(self._state, ended, rewards, scores, days, predictions)
        final_info: Info = dict(zip(SCORES, scores, strict=True))
        final_info["active_days"] = days
        if has_predictions:
            final_info["predictions"] = predictions
        return final_info

    def _is_ready(self, actions: Any) -> bool:
        """Whether these are valid actions in the kernels' own form, as they mostly are."""
        return (
            type(actions) is np.ndarray
            and actions.dtype is _INT64
            and actions.shape == self._action_shape
            and actions.flags.c_contiguous
            and kernels.are_valid(actions.ravel())
        )

    def _apply_cap(self, wished: Ints) -> Info:
        """What the step's info gains under a cap, with the ``action`` to take."""
        config, state = self.config, self._state
        if config.reserve is not None and config.max_ratio is not None:
            table = config.reserve.table
            taken, chances = caps.guard_actions(state, table, config.max_ratio, wished)
            return {"buy_probability": chances, "action": taken}
        shield, cap = config.shield_table, config.max_episode_ratio
        assert cap is not None
        return {"action": caps.shield_actions(state, shield, cap, self._safe_rent, wished)}

    def days_played(self) -> Days:
        today = self._episodes.today
        return np.where(self._episodes.active > 0, today - 1, today)

    def action_masks(self) -> Bools:
        self._require_started()
        if (cap := self.config.max_episode_ratio) is not None:
            return caps.shield_masks(self._state, self.config.shield_table, cap)
        return masks_of(self.config.layout, self.observations)

    def scene(self, slot: int) -> Timeline:
        self._require_started()
        game, episodes, days = self.config.game, self._episodes, self._instances.days[slot]
        predictions = self._instances.predictions[slot] if self.config.layout.predictions else None
        today, done = episodes.today.item(slot), episodes.active.item(slot) == 0
        if self.config.per_agent:
            bought_on, passes = episodes.last_decision[slot], episodes.passes[slot]
            return Timeline.of(game, days, predictions, today, done, bought_on, passes)
        last_action = episodes.last_action.item(slot) if done else None
        return Timeline.of_group(game, days, predictions, today, last_action)

    def _require_started(self) -> None:
        if not self._started:
            raise ResetNeeded(NOT_STARTED)

    def _draws_beside(self, given: Given) -> bool:
        """Whether given instances still need a coin or predictions from their slot's stream."""
        lacks_predictions = self.config.layout.predictions and given.predictions is None
        return lacks_predictions or self.config.reserve is not None

    def _start(self, slots: Ints, parts: list[Rows]) -> None:
        done = 0
        for new, first_row, count in parts:
            kernels.start(self._state, slots[done : done + count], new, first_row)
            done += count


def _take(streams: SlotStreams[CompiledStream], slots: Ints) -> list[Rows]:
    if not streams.own:
        return streams.shared.take(len(slots))
    return [streams.of(slot).take(1)[0] for slot in slots.tolist()]
