"""The compiled inner loop of the summary pass."""

import numpy as np

from masr_gym.core.arrays import Floats
from masr_gym.core.compiled import compiled

# The layers of a table: the morning after a quiet evening, the morning after a departure, and
# the evening on which someone has already left.
QUIET, FRESH, LEAVING = range(3)


@compiled
def fill_table(
    table: Floats,
    terms: Floats,
    columns: Floats,
    shift: int,
    tomorrow: Floats,
    one_fewer: Floats,
    leaver_offset: int,
) -> None:
    """Fill the (3, S, column) table of one (day, k); -inf marks a column out of reach.

    ``tomorrow`` is the table of the next day, whose columns lie ``shift`` further left.
    ``one_fewer`` is today's for k - 1, whose rows lie ``leaver_offset`` further down.
    """
    width = len(columns)
    after_quiet, after_leaving = np.empty(width), np.empty(width)
    for row in range(table.shape[1]):
        buy_quiet, buy_fresh, cost, cap, base, final, never_buying = terms[row]
        after_quiet[:] = -np.inf
        after_leaving[:] = -np.inf
        if row < tomorrow.shape[1]:
            for column in range(min(tomorrow.shape[2], width - shift)):
                after_quiet[column + shift] = tomorrow[QUIET, row, column]
                after_leaving[column + shift] = tomorrow[FRESH, row, column]
        if row + leaver_offset < one_fewer.shape[1]:
            another_leaves = one_fewer[LEAVING, row + leaver_offset]
            for column in range(len(another_leaves)):
                after_quiet[column] = max(after_quiet[column], another_leaves[column])
                after_leaving[column] = max(after_leaving[column], another_leaves[column])
        # A floor above 0 keeps -inf from turning into NaN.
        rent_quiet, rent_fresh = max(1 - buy_quiet, 1e-200), max(1 - buy_fresh, 1e-200)
        for column in range(width):
            total = base + columns[column]
            all_leave = never_buying if total == final else -np.inf
            renting, buying = max(after_quiet[column], all_leave), cost / min(cap, total)
            table[QUIET, row, column] = buy_quiet * buying + rent_quiet * renting
            table[FRESH, row, column] = buy_fresh * buying + rent_fresh * renting
            table[LEAVING, row, column] = after_leaving[column]
