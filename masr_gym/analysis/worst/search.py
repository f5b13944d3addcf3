"""A seeded search for hard instances: structured starts, then local moves."""

import numpy as np

from masr_gym.analysis.evaluation import evaluate
from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.game import Game
from masr_gym.core.policy import Policy
from masr_gym.core.progress import Progress

_BUDGET = 1e8  # in days played, times the values of an observation
_ROUNDS, _PATIENCE = 120, 25
_STARTS, _BEAM, _MOVES = 4_000, 48, 600


def structured_starts(game: Game, rng: np.random.Generator, n: int) -> Ints:
    """About n instances: equal days, runs of consecutive departures, two blocks, and scatter."""
    m, reach = game.n_agents, _reach(game)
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
    return _tidy(game, np.vstack([equal, runs, lone_stayer, mixed]))


def local_moves(game: Game, rng: np.random.Generator, parents: Ints, n: int) -> Ints:
    """Up to n neighbours of sorted instances."""
    m, agents, rows = game.n_agents, np.arange(game.n_agents), np.arange(n)
    days = parents[rng.integers(len(parents), size=n)]
    for share in (1.0, 0.4):  # some take a second move, to cross a ridge
        first, last = np.sort(rng.integers(m, size=(2, n, 1)), axis=0)
        pivot = days[rows, first[:, 0], None]
        groups = [agents == first, agents >= first, agents <= first, days == pivot]
        groups.append((agents >= first) & (agents <= last))
        moved = np.choose(rng.choice(5, (n, 1), p=[0.4, 0.2, 0.1, 0.15, 0.15]), groups)
        size = np.exp(np.log(_reach(game) + 1) * rng.random((n, 1)) ** 3).astype(np.int64)
        step = size * rng.choice([-1, 1], (n, 1))
        anchor = days[rows, rng.integers(m, size=n), None] + rng.integers(-1, 2, (n, 1))
        targets = [days + step, anchor, anchor + agents - first]
        target = np.choose(rng.choice(3, (n, 1), p=[0.7, 0.2, 0.1]), targets)
        days = np.where(moved & (rng.random((n, 1)) < share), target, days)
    return _tidy(game, days)


def hardest(instances: Ints, ratios: Floats, n: int) -> Ints:
    """The indices of the n hardest instances; among equals, the shortest come first."""
    return np.lexsort((instances.sum(axis=1), -ratios.round(10)))[:n]


def search(
    policy: Policy,
    game: Game,
    objective: str,
    rng: np.random.Generator,
    hints: Ints | None,
    ceiling: float,
    progress: Progress,
) -> Ints:
    """Return the hardest instance found, stopping early if its ratio reaches ``ceiling``."""
    width = game.n_agents + 2
    affordable = int(_BUDGET / (width * _reach(game)))
    candidates = structured_starts(game, rng, min(_STARTS, affordable // 8 + 1))
    if hints is not None:
        candidates = _tidy(game, np.vstack([candidates, hints]))
    moves = min(_MOVES, affordable // 40 + 8)
    beam, ratios = candidates[:0], np.empty(0)
    seen: set[int] = set()
    spent, best, stalled = 0.0, -np.inf, 0
    for round_number in range(_ROUNDS):
        keys = [hash(tuple(row)) for row in candidates.tolist()]
        candidates = candidates[[key not in seen for key in keys]]
        seen.update(keys)
        if len(candidates):
            result = evaluate(policy, game, candidates)
            spent += result.days_played.sum() * width
            beam = np.vstack([beam, candidates])
            ratios = np.append(ratios, result.greatest_ratio(objective))
        # A wide beam at first keeps several kinds of instance alive.
        keep = hardest(beam, ratios, max(_BEAM // 4, _BEAM * 4 >> round_number // 4))
        beam, ratios = beam[keep], ratios[keep]
        stalled = 0 if ratios[0] > best + 1e-9 else stalled + 1
        best = ratios[0]
        progress(min(1, max(spent / _BUDGET, round_number / _ROUNDS)))
        if best >= ceiling or stalled >= _PATIENCE or spent > _BUDGET:
            break
        candidates = local_moves(game, rng, beam, moves)
    instance: Ints = beam[0]
    return instance


def _reach(game: Game) -> int:
    """The range in which single days matter. Past it, day H stands for the rest."""
    return min(game.max_days, 2 * int(game.threshold_day(1)) + 2)


def _tidy(game: Game, days: Ints) -> Ints:
    return np.unique(np.sort(days.clip(1, game.max_days), axis=1), axis=0)
