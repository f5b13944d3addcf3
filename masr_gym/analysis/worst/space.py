"""What an adversary may choose, and where to look: structured starts and local moves."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from masr_gym.analysis.histories import all_instances, count_histories
from masr_gym.common.arrays import Ints, Numbers
from masr_gym.core.game import Game
from masr_gym.core.predictions import sort_pairs


class Cases(NamedTuple):
    """Instances, (n, M), with their predictions if there are any."""

    days: Ints
    predictions: Ints | None = None


@dataclass(frozen=True)
class Space:
    """All the cases of a game. Its methods pack a case into a row: days, then free predictions.

    Attributes:
        ordered: Whether the agents' order matters, as it does to an agent that tells them apart.
        predictions: Whether there are none, they equal the days, or they can be anything.
    """

    game: Game
    ordered: bool = False
    predictions: Literal["none", "exact", "free"] = "none"

    def pack(self, cases: Cases) -> Ints:
        """Distinct rows, with every value in 1..H."""
        days = cases.days.clip(1, self.game.max_days)
        if self.predictions != "free":
            return np.unique(days if self.ordered else np.sort(days, axis=1), axis=0)
        predicted = days if cases.predictions is None else cases.predictions
        predicted = predicted.clip(1, self.game.max_days)
        pair = (days, predicted) if self.ordered else sort_pairs(self.game, days, predicted)
        return np.unique(np.hstack(pair), axis=0)

    def unpack(self, rows: Ints) -> Cases:
        days, rest = np.hsplit(rows, [self.game.n_agents])
        if self.predictions == "none":
            return Cases(days)
        return Cases(days, days if self.predictions == "exact" else rest)

    def count(self) -> float:
        """The number of cases, whatever the agents' order."""
        return count_histories(self.game.n_agents, self._choices)

    def everything(self) -> Ints:
        """Every case, whatever the agents' order."""
        choices = all_instances(self.game.n_agents, self._choices)
        if self.predictions != "free":
            return choices
        days, predictions = np.divmod(choices - 1, self.game.max_days)  # a choice is a pair
        return np.hstack([days + 1, predictions + 1])

    @property
    def _choices(self) -> int:
        """How many there are for one agent: of a day, or of a day and a prediction."""
        return self.game.max_days ** (2 if self.predictions == "free" else 1)

    def starts(self, rng: np.random.Generator, n: int) -> Ints:
        game = self.game
        days = structured_starts(game, rng, n)
        predicted: Ints | None = None
        if self.predictions == "free":
            # A policy is misled most by predictions that all point one way, or are back to front.
            others = days[rng.integers(len(days), size=len(days))]
            guesses: list[Numbers] = [days, days[:, ::-1], others, others[:, ::-1]]
            guesses += [others[:, -1:], 1, game.max_days]
            predicted = np.choose(rng.integers(len(guesses), size=(len(days), 1)), guesses)
        cases = Cases(days, predicted)
        if self.ordered:
            agents = np.broadcast_to(np.arange(game.n_agents), days.shape)
            orders = [agents, agents[:, ::-1], rng.permuted(agents, axis=1)]
            cases = _reordered(cases, np.choose(rng.integers(3, size=(len(days), 1)), orders))
        return self.pack(cases)

    def neighbours(self, rng: np.random.Generator, parents: Ints, n: int) -> Ints:
        game = self.game
        days, predicted = self.unpack(parents[rng.integers(len(parents), size=n)])
        moved = _moved(game, rng, days)
        if self.predictions == "free":
            assert predicted is not None
            which = rng.integers(3, size=(n, 1))  # the days, the predictions, or both
            predicted = np.where(which > 0, _moved(game, rng, predicted), predicted)
            moved = np.where(which == 1, days, moved)
        cases = Cases(moved, predicted)
        if self.ordered:  # a third of the cases also swap two agents
            order, rows = np.tile(np.arange(game.n_agents), (n, 1)), np.arange(n // 3)
            one, other = rng.integers(game.n_agents, size=(2, len(rows)))
            order[rows, one], order[rows, other] = other, one
            cases = _reordered(cases, order)
        return self.pack(cases)


def _reordered(cases: Cases, order: Ints) -> Cases:
    days, predicted = cases
    return Cases(
        np.take_along_axis(days, order, axis=1),
        None if predicted is None else np.take_along_axis(predicted, order, axis=1),
    )


def structured_starts(game: Game, rng: np.random.Generator, n: int) -> Ints:
    """About n instances: equal days, runs of consecutive departures, two blocks, and scatter."""
    m, reach = game.n_agents, reach_of(game)
    agents = np.arange(m)
    thresholds = game.threshold_day(np.arange(1, m + 1))
    landmarks = np.unique([1, 2, game.max_days, *thresholds, *(thresholds - 1)])

    def some_days() -> Ints:
        """A column of days, with more of them early and near a threshold."""
        early = np.exp(rng.uniform(0, np.log(reach + 1), n)).astype(np.int64)
        choices = [early, rng.integers(1, reach + 1, n), rng.choice(landmarks, n)]
        days: Ints = np.choose(rng.integers(3, size=n), choices)[:, None]
        return days

    leaves_early = agents < rng.integers(1, m + 1, (n, 1))
    run = some_days() + agents * rng.choice([0, 1, 1, 2], (n, 1))
    scatter = rng.integers(1, some_days().clip(1) + 1, (n, m))
    early = np.where(rng.random((n, 1)) < 0.75, run, scatter)
    mixed = np.where(leaves_early, early, some_days())

    spread = np.linspace(1, reach, min(reach, max(2, n // 8))).astype(np.int64)
    equal = np.repeat([*spread, game.max_days], m).reshape(-1, m)
    runs = np.array([[1], [2]]) + agents
    lone_stayer = np.where(agents == m - 1, np.array([[reach], [game.max_days]]), 1)
    return _distinct_instances(game, np.vstack([equal, runs, lone_stayer, mixed]))


def local_moves(game: Game, rng: np.random.Generator, parents: Ints, n: int) -> Ints:
    """Up to n neighbours of sorted instances."""
    return _distinct_instances(game, _moved(game, rng, parents[rng.integers(len(parents), size=n)]))


def _moved(game: Game, rng: np.random.Generator, days: Ints) -> Ints:
    """Each row with some of its days changed; agents that are next to each other move together."""
    n, m = days.shape
    agents, rows = np.arange(m), np.arange(n)
    for share in (1.0, 0.4):  # some take a second move, to cross a ridge
        first, last = np.sort(rng.integers(m, size=(2, n, 1)), axis=0)
        pivot = days[rows, first[:, 0], None]
        between = (agents >= first) & (agents <= last)
        groups = [agents == first, agents >= first, agents <= first, days == pivot, between]
        moved = np.choose(rng.choice(5, (n, 1), p=[0.4, 0.2, 0.1, 0.15, 0.15]), groups)
        # Most steps are of a day or two, and a few span the whole range.
        size = np.exp(np.log(reach_of(game) + 1) * rng.random((n, 1)) ** 3).astype(np.int64)
        step = size * rng.choice([-1, 1], (n, 1))
        anchor = days[rows, rng.integers(m, size=n), None] + rng.integers(-1, 2, (n, 1))
        # They shift by the step, gather beside another agent, or form a run from there.
        targets = [days + step, anchor, anchor + agents - first]
        target = np.choose(rng.choice(3, (n, 1), p=[0.7, 0.2, 0.1]), targets)
        days = np.where(moved & (rng.random((n, 1)) < share), target, days)
    return days


def reach_of(game: Game) -> int:
    """The range in which single days matter. Past it, day H stands for the rest."""
    return min(game.max_days, 2 * int(game.threshold_day(1)) + 2)


def _distinct_instances(game: Game, days: Ints) -> Ints:
    return np.unique(np.sort(days.clip(1, game.max_days), axis=1), axis=0)
