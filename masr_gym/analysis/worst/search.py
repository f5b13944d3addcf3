"""A seeded beam search for hard cases."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from masr_gym.analysis.worst.space import Cases, Space, reach_of
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.progress import Progress
from masr_gym.core.observation import Layout

# From days and any predictions to each case's ratio, and the days that it took to play.
Score: TypeAlias = Callable[[Ints, Ints | None], tuple[Floats, Floats]]

_BUDGET = 1e8  # in days played, times the values of an observation
_ROUNDS, _PATIENCE = 120, 25
_STARTS, _MOVES = 4_000, 600
_WIDEST_BEAM, _NARROWEST_BEAM, _ROUNDS_PER_HALVING = 192, 12, 4


def hardest(instances: Ints, ratios: Floats, n: int) -> Ints:
    """The indices of the n hardest instances; among equals, the shortest come first."""
    return np.lexsort((instances.sum(axis=1), -ratios.round(10)))[:n]


def search(
    score: Score,
    space: Space,
    rng: np.random.Generator,
    hints: Cases | None,
    ceiling: float,
    progress: Progress,
    effort: float = 1.0,
) -> Cases:
    """Return the hardest case found, as a batch of one. Stop early if it reaches ``ceiling``.

    ``effort`` is a factor on the number of days that the search may play.
    """
    budget = effort * _BUDGET
    width = Layout(space.game, predictions=space.predictions != "none").width
    affordable = int(budget / (width * reach_of(space.game)))
    candidates = space.starts(rng, min(_STARTS, affordable // 8 + 1))
    if hints is not None:
        candidates = np.unique(np.vstack([candidates, space.pack(hints)]), axis=0)
    moves = min(_MOVES, affordable // 40 + 8)
    beam, ratios = candidates[:0], np.empty(0)
    seen: set[int] = set()
    spent, best, stalled = 0.0, -np.inf, 0
    for round_number in range(_ROUNDS):
        keys = [hash(tuple(row)) for row in candidates.tolist()]
        candidates = candidates[[key not in seen for key in keys]]
        seen.update(keys)
        if len(candidates):
            found, days_played = score(*space.unpack(candidates))
            spent += days_played.sum() * width
            beam = np.vstack([beam, candidates])
            ratios = np.append(ratios, found)
        # A wide beam at first keeps several kinds of instance alive.
        halvings = round_number // _ROUNDS_PER_HALVING
        keep = hardest(beam, ratios, max(_NARROWEST_BEAM, _WIDEST_BEAM // 2**halvings))
        beam, ratios = beam[keep], ratios[keep]
        stalled = 0 if ratios[0] > best + 1e-9 else stalled + 1
        best = ratios[0]
        progress(min(1, max(spent / budget, round_number / _ROUNDS)))
        if best >= ceiling or stalled >= _PATIENCE or spent > budget:
            break
        candidates = space.neighbours(rng, beam, moves)
    return space.unpack(beam[:1])
