"""The observation layout: ``[day / H, l / M, N_1 / H, ..., N_l / H, 0, ...]``, then any flags."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from masr_gym.core.arrays import Ints, Numbers, Observations
from masr_gym.core.game import Game

DAY, INACTIVE, FIRST_REVEALED = 0, 1, 2


def group_width(game: Game) -> int:
    """The length of an observation without flags."""
    return FIRST_REVEALED + game.n_agents


def encode(game: Game, day: Numbers, inactive: Numbers, revealed: Numbers) -> Observations:
    """A batch of observations; ``revealed`` is (n, M), sorted and then padded with zeros."""
    observations = np.empty((len(revealed), group_width(game)), dtype=np.float32)
    observations[:, DAY] = day / game.max_days
    observations[:, INACTIVE] = inactive / game.n_agents
    observations[:, FIRST_REVEALED:] = revealed / game.max_days
    return observations


def observe(game: Game, day: Ints, sorted_days: Ints) -> Observations:
    """What each instance shows on the morning of its ``day``, if nobody has bought."""
    gone = sorted_days < day[:, None]
    return encode(game, day, gone.sum(axis=1), sorted_days * gone)


@dataclass(frozen=True, eq=False)
class State:
    """An observation as exact integers. For a batch, every field gains a first axis.

    Attributes:
        day: The day about to be decided.
        inactive: l, the number of agents that have left.
        revealed: Their active days in ascending order, padded with zeros to length M.
        active: k, the number of agents that still have to decide.
    """

    day: Numbers
    inactive: Numbers
    revealed: Ints
    active: Numbers

    @classmethod
    def from_observation(cls, observation: Any, game: Game) -> Self:
        """Decode one observation or a batch, from any of the environments."""
        values = np.asarray(observation, dtype=np.float64)
        width = group_width(game)
        widths = (width, width + 1, width + game.n_agents)
        if values.ndim not in (1, 2) or values.shape[-1] not in widths:
            raise ValueError(
                f"an observation of the game {game} has {width} values (plus any flags), "
                f"but this has shape {values.shape}"
            )
        if values.size and not (values.min() >= 0 and values.max() <= 1):
            raise ValueError("an observation's values lie between 0 and 1; was it normalised?")
        inactive = _nearest(values[..., INACTIVE] * game.n_agents)
        has_all_flags = values.shape[-1] == width + game.n_agents
        return cls(
            day=_nearest(values[..., DAY] * game.max_days),
            inactive=inactive,
            revealed=_nearest(values[..., FIRST_REVEALED:width] * game.max_days),
            active=(
                _nearest(values[..., width:].sum(axis=-1))
                if has_all_flags
                else game.n_agents - inactive
            ),
        )

    @property
    def paid(self) -> Numbers:
        """S, the sum of the revealed days."""
        return np.einsum("...m->...", self.revealed)  # several times faster than sum on short rows

    @property
    def last_departure(self) -> Numbers:
        """N_l, or 0 while nobody has left."""
        if self.revealed.ndim == 1:
            return self.revealed[self.inactive - 1]
        return self.revealed[np.arange(len(self.revealed)), self.inactive - 1]


def sum_over_past_days(state: State, rate_by_state: Numbers) -> Numbers:
    """The sum of ``rate_by_state[l]`` over the days before today, l being each morning's."""
    yesterday = state.day - 1
    days_since = np.where(state.revealed > 0, yesterday[:, None] - state.revealed, 0)
    return yesterday * rate_by_state[0] + days_since[:, :-1] @ np.diff(rate_by_state)


def _nearest(values: Numbers) -> Numbers:
    whole = np.rint(values).astype(np.int64)
    return whole if whole.ndim else int(whole)
