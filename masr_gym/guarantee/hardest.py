"""The distribution of instances behind the minimax, read off the reserve.

Every line is one of tomorrow's, or a mixture of two. Unfolding the line that sets the minimax gives
instances on which no policy's expected cost is below the minimax times the expected optimum. So a
minimax policy attains the minimax on each of them.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.guarantee.reserve import Reserve
from masr_gym.guarantee.table import COST, OPTIMUM, SETTLED, rent_of, state_index

_MOST_STEPS = 2_000_000


def hardest_instances(reserve: Reserve) -> tuple[Ints, Floats] | None:
    """Sorted instances and their chances; None if there are too many to list."""
    game, table = reserve.game, reserve.table
    root = reserve.morning(1, game.n_agents, 0)
    # A node is the revealed days, and which line of that morning's reserve is being unfolded.
    nodes: dict[tuple[tuple[int, ...], int], float] = {
        ((), int((root[:, COST] / root[:, OPTIMUM]).argmax())): 1.0
    }
    instances: dict[tuple[int, ...], float] = defaultdict(float)
    day = steps = 0
    while nodes:
        day, steps = day + 1, steps + len(nodes) * game.n_agents
        if steps > _MOST_STEPS:
            return None
        tomorrow: dict[tuple[tuple[int, ...], int], float] = defaultdict(float)
        for (revealed, line), chance in nodes.items():
            active, paid = game.n_agents - len(revealed), sum(revealed)
            index = state_index(table, day, active, paid)
            if index == SETTLED:
                instances[revealed + (game.max_days,) * active] += chance
                continue
            for evening, share in _parts(reserve, table.lines[index], line, active):
                leavers, next_line = _origin(reserve, day, active, paid, evening)
                if leavers == active:
                    instances[revealed + (day,) * active] += chance * share
                else:
                    tomorrow[revealed + (day,) * leavers, next_line] += chance * share
        nodes = tomorrow
    return np.array(list(instances)), np.array(list(instances.values()))


def _parts(
    reserve: Reserve, evening: Floats, line: int, active: int
) -> Iterator[tuple[Floats, float]]:
    """The evening's lines that a morning's line is made of, with their shares."""
    excess = evening[line, COST] + rent_of(reserve.table, active) - reserve.table.prices[active]
    if excess <= 0 or line == 0:
        yield evening[line], 1.0
    else:
        share = excess / (evening[line, COST] - evening[line - 1, COST])
        yield from ((evening[line - 1], share), (evening[line], 1 - share))


def _origin(reserve: Reserve, day: int, active: int, paid: int, evening: Floats) -> tuple[int, int]:
    """How many leave tonight to give an evening's line, and which of tomorrow's lines it is."""
    if evening[COST] == 0:  # nothing more is paid, so all leave
        return active, 0
    for leavers in range(active):
        lines = reserve.morning(day + 1, active - leavers, paid + leavers * day).tolist()
        if evening.tolist() in lines:
            return leavers, lines.index(evening.tolist())
    return active, 0
