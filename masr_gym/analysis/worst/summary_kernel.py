"""The compiled inner loop of the summary pass."""

import numpy as np

from masr_gym.core.arrays import Floats
from masr_gym.core.compiled import compiled

# The layers of a table: the morning after a quiet evening, the morning after a departure, and
# the evening on which someone has already left.
QUIET, FRESH, LEAVING = range(3)


# The columns of the terms: the chances of buying, the cost of buying, the greatest optimum, the
# total if all leave tonight, and the ratio then.
BUY_QUIET, BUY_FRESH, COST, CAP, FINAL, NEVER_BUYING = TERMS = range(6)


@compiled
def fill_table(
    table: Floats,
    terms: Floats,
    columns: Floats,
    shift: int,
    ceiling: float,
    tomorrow: Floats,
    one_fewer: Floats,
    leaver_offset: int,
) -> None:
    """Fill the (3, S, column) table of one (day, k); -inf marks a column out of reach.

    With a ``shift``, a column counts from its row's final total, and those of ``tomorrow`` lie that
    much further left. All totals from ``ceiling`` on share a column, and the later ones stay unset.
    ``one_fewer`` is today's table for k - 1, whose rows lie ``leaver_offset`` further down.
    """
    for row in range(table.shape[1]):
        final, cost, cap = terms[row, FINAL], terms[row, COST], terms[row, CAP]
        base, last = 0.0, len(columns) - 1
        if shift:
            base, last = final, int(min(max(ceiling - final, 0), last))
        quiet, fresh, leaving = table[QUIET, row], table[FRESH, row], table[LEAVING, row]
        for column in range(last + 1):
            quiet[column] = leaving[column] = -np.inf
        if row < tomorrow.shape[1]:
            first = last if shift > last and base + last >= ceiling else shift
            after_quiet, after_fresh = tomorrow[QUIET, row], tomorrow[FRESH, row]
            for column in range(min(len(after_quiet), last + 1 - first)):
                quiet[first + column] = after_quiet[column]
                leaving[first + column] = after_fresh[column]
        if row + leaver_offset < one_fewer.shape[1]:
            another_leaves = one_fewer[LEAVING, row + leaver_offset]
            for column in range(min(len(another_leaves), last + 1)):
                quiet[column] = max(quiet[column], another_leaves[column])
                leaving[column] = max(leaving[column], another_leaves[column])
        # A floor above 0 keeps -inf from turning into NaN.
        buy_quiet, buy_fresh = terms[row, BUY_QUIET], terms[row, BUY_FRESH]
        rent_quiet, rent_fresh = max(1 - buy_quiet, 1e-200), max(1 - buy_fresh, 1e-200)
        never_buying, ending = terms[row, NEVER_BUYING], min(final, ceiling)
        for column in range(last + 1):
            total = min(base + columns[column], ceiling)
            all_leave = never_buying if total == ending else -np.inf
            renting, buying = max(quiet[column], all_leave), cost / min(cap, total)
            quiet[column] = buy_quiet * buying + rent_quiet * renting
            fresh[column] = buy_fresh * buying + rent_fresh * renting
