"""What an observation holds, and where."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Ints, Numbers, Observations
from masr_gym.core.game import Game

DAY, INACTIVE, FIRST_REVEALED = 0, 1, 2


@dataclass(frozen=True, eq=False)
class State:
    """An observation as exact integers. For a batch, every field gains a first axis.

    Attributes:
        day: The day about to be decided.
        inactive: l, the number of agents that have left.
        revealed: Their active days in ascending order, padded with zeros to length M.
        active: k, the number of agents that still have to decide.
        predicted_left: The predictions of those who have left, in the order of ``revealed``, or
            None where there are no predictions.
        predicted_active: Those of the active agents in descending order, padded with zeros.
    """

    day: Numbers
    inactive: Numbers
    revealed: Ints
    active: Numbers
    predicted_left: Ints | None = field(default=None, repr=False)
    predicted_active: Ints | None = field(default=None, repr=False)

    @classmethod
    def from_observation(cls, observation: ArrayLike, game: Game) -> "State":
        """Decode one observation or a batch, from any of the environments.

        Args:
            observation: Of shape (width,) or (n, width).
            game: The game that it is from.

        Returns:
            Its state. ``env.unwrapped.layout.decode`` does the same for a known layout.
        """
        return Layout.of(game, observation).decode(observation)

    @cached_property
    def paid(self) -> Numbers:
        """S, the sum of the revealed days."""
        return np.einsum("...m->...", self.revealed)  # several times faster than sum on short rows

    @cached_property
    def last_departure(self) -> Numbers:
        """N_l, or 0 while nobody has left."""
        if self.revealed.ndim == 1:
            return self.revealed[self.inactive - 1]
        return self.revealed[np.arange(len(self.revealed)), self.inactive - 1]

    def __getitem__(self, rows: slice | Ints) -> Self:
        """Some rows of a batch."""
        return type(self)(
            self.day[rows],
            self.inactive[rows],
            self.revealed[rows],
            self.active[rows],
            None if self.predicted_left is None else self.predicted_left[rows],
            None if self.predicted_active is None else self.predicted_active[rows],
        )

    def to_observation(self, game: Game) -> Observations:
        """Encode a batch as the environment under group control would show it.

        Args:
            game: The game that the state is from.

        Returns:
            An array of shape (n, 2 + M), or (n, 2 + 3M) with predictions.
        """
        return Layout(game, predictions=self.predicted_active is not None).encode(self)


class View(Enum):
    """Whose observation it is."""

    GROUP = "group"
    PER_AGENT = "per_agent"
    ONE_AGENT = "one_agent"  # in PettingZoo


@dataclass(frozen=True)
class Layout:
    """Where each part of an observation lies. Days and predictions are divided by H.

    After ``day / H`` and ``l / M`` come these slices, in this order. Those that an environment
    does not show are empty.

    Attributes:
        revealed: The active days of those who have left, ascending, padded with zeros to M.
        predicted_left: Their predictions in the same order, ties ascending, padded to M.
        predicted_active: The predictions of all the others, descending, padded to M.
        own_predictions: Each agent's prediction, or the one agent's.
        flags: 1 for each agent that still has to decide, or the one agent's flag.
    """

    game: Game
    view: View = View.GROUP
    predictions: bool = False

    @classmethod
    def of(cls, game: Game, observation: ArrayLike) -> "Layout":
        """Find the layout of an observation of unknown origin.

        Args:
            game: The game that it is from. Its layouts differ in width wherever they differ.
            observation: One observation or a batch.

        Returns:
            The one layout of that width.
        """
        shape = np.shape(observation)
        if len(shape) in (1, 2):
            for predictions, view in product((False, True), View):
                layout = cls(game, view, predictions)
                if layout.width == shape[-1]:
                    return layout
        raise ValueError(
            f"an observation of the game {game} has {cls(game).width} values (plus any "
            f"predictions and flags), but this has shape {shape}"
        )

    @cached_property
    def revealed(self) -> slice:
        return slice(FIRST_REVEALED, FIRST_REVEALED + self.game.n_agents)

    @cached_property
    def predicted_left(self) -> slice:
        return _after(self.revealed, self.game.n_agents if self.predictions else 0)

    @cached_property
    def predicted_active(self) -> slice:
        return _after(self.predicted_left, self.game.n_agents if self.predictions else 0)

    @cached_property
    def own_predictions(self) -> slice:
        return _after(self.predicted_active, self._agents_shown if self.predictions else 0)

    @cached_property
    def flags(self) -> slice:
        return _after(self.own_predictions, self._agents_shown)

    @cached_property
    def shared(self) -> slice:
        """The part that is the same in every view."""
        return slice(0, self.predicted_active.stop)

    @cached_property
    def width(self) -> int:
        """The number of values."""
        return int(self.flags.stop)

    @property
    def _agents_shown(self) -> int:
        return {View.GROUP: 0, View.PER_AGENT: self.game.n_agents, View.ONE_AGENT: 1}[self.view]

    def encode(self, state: State) -> Observations:
        """Write a batch of states.

        Args:
            state: It must have predictions if the layout does.

        Returns:
            The ``shared`` part of their observations, as a state does not tell the agents apart.
        """
        horizon = self.game.max_days
        observations = np.empty((len(state.revealed), self.shared.stop), dtype=np.float32)
        observations[:, DAY] = state.day / horizon
        observations[:, INACTIVE] = state.inactive / self.game.n_agents
        observations[:, self.revealed] = state.revealed / horizon
        if self.predictions:
            assert state.predicted_left is not None and state.predicted_active is not None
            observations[:, self.predicted_left] = state.predicted_left / horizon
            observations[:, self.predicted_active] = state.predicted_active / horizon
        return observations

    def decode(self, observation: ArrayLike) -> State:
        """Read one observation or a batch.

        Args:
            observation: Of shape (width,) or (n, width).

        Returns:
            Its state. In the per-agent view, pass holders do not count as active.
        """
        values, game = np.asarray(observation, dtype=np.float64), self.game
        if values.ndim not in (1, 2) or values.shape[-1] != self.width:
            raise ValueError(f"expected observations of {self.width} values, not {values.shape}")
        require_unnormalised(values)

        def days(part: int | slice) -> Numbers:
            return _nearest(values[..., part] * game.max_days)

        inactive = _nearest(values[..., INACTIVE] * game.n_agents)
        state = State(days(DAY), inactive, days(self.revealed), game.n_agents - inactive)
        if self.predictions:
            left, active = days(self.predicted_left), days(self.predicted_active)
            state = replace(state, predicted_left=left, predicted_active=active)
        if self.view is View.PER_AGENT:
            flags = _nearest(values[..., self.flags])
            state = replace(state, active=_nearest(flags.sum(axis=-1)))
            if self.predictions:
                deciding = _descending(days(self.own_predictions) * flags)
                state = replace(state, predicted_active=deciding)
        return state


def require_unnormalised(values: Numbers) -> None:
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        raise ValueError("an observation's values lie between 0 and 1; was it normalised?")


def check_mornings(game: Game, state: State) -> State:
    """Refuse a batch that the game cannot show, as compiled code would read outside its tables.

    A vector environment's batch holds final observations too, in which nobody decides. They are
    returned as the morning of their last day.
    """
    n, m = np.size(state.day), game.n_agents
    blocks = (state.revealed, state.predicted_left, state.predicted_active)
    expected: list[tuple[Numbers, tuple[int, ...]]] = [
        *((each, (n,)) for each in (state.day, state.inactive, state.active)),
        *((each, (n, m)) for each in blocks if each is not None),
    ]
    for values, shape in expected:
        if not isinstance(values, np.ndarray) or values.shape != shape or values.dtype.kind != "i":
            raise ValueError(
                f"expected a batch of states of the game {game}, as State.from_observation makes "
                "from observations of shape (n, width)"
            )
    day, has_left = state.day[:, None], np.arange(m) < state.inactive[:, None]
    is_past = (state.revealed >= 1) & (state.revealed <= day)
    is_valid = np.where(has_left, is_past, state.revealed == 0).all(axis=1)
    is_valid &= (state.day >= 1) & (state.day <= game.max_days)
    is_valid &= (state.inactive >= 0) & (state.active >= 0) & (state.inactive + state.active <= m)
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise ValueError(
            f"state {row} of the batch cannot occur in the game {game}: day {state.day[row]}, with "
            f"{state.inactive[row]} gone and the revealed days {state.revealed[row].tolist()}"
        )
    if (state.active == 0).any() or (state.revealed == day).any():
        days, predicted = instance_of(state)
        return state_on(np.minimum(state.day, days.max(axis=1)), days, predicted)
    return state


def state_on(day: Ints, sorted_days: Ints, predicted: Ints | None = None) -> State:
    """What each instance shows on the morning of its ``day``, if nobody has bought.

    ``predicted`` is in the order of ``sorted_days``, and ascending among equal days.
    """
    gone = sorted_days < day[:, None]
    inactive = np.einsum("nm->n", gone, dtype=np.int64)
    active = gone.shape[1] - inactive
    revealed = np.where(gone, sorted_days, 0)
    if predicted is None:
        return State(day, inactive, revealed, active)
    predicted_left = np.where(gone, predicted, 0)
    predicted_active = _descending(np.where(gone, 0, predicted))
    return State(day, inactive, revealed, active, predicted_left, predicted_active)


def instance_of(state: State) -> tuple[Ints, Ints | None]:
    """The reverse of ``state_on``: the instances in which all who remain leave tonight."""
    days = np.where(state.revealed > 0, state.revealed, state.day[:, None])
    if state.predicted_left is None or state.predicted_active is None:
        return days, None
    # Under per-agent control, a state holds no prediction for a pass holder.
    return days, np.maximum(state.predicted_left + state.predicted_active[:, ::-1], 1)


def sum_over_past_days(state: State, rate_by_state: Numbers) -> Numbers:
    """The sum of ``rate_by_state[l]`` over the days before today, l being each morning's."""
    # Each departure changes the rate from its next day on. Unrevealed days are 0, and add nothing.
    changes = np.append(np.diff(rate_by_state), 0)
    todays_rate = rate_by_state[np.minimum(state.inactive, len(rate_by_state) - 1)]
    return (state.day - 1) * todays_rate - np.einsum("nm,m->n", state.revealed, changes)


def _after(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)


def _descending(values: Ints) -> Ints:
    return -np.sort(-values, axis=-1)


def _nearest(values: Numbers) -> Numbers:
    whole = np.rint(values).astype(np.int64)
    return whole if whole.ndim else int(whole)
