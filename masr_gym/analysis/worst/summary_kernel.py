"""The compiled inner loop of the summary pass."""

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import compiled, inlined

# The terms of a morning's state: its chances of buying after a quiet evening and after a departure,
# the cost of buying, 1 over the greatest optimum, and the column and the ratio if all leave now.
BUY_QUIET, BUY_FRESH, COST, LEAST_INVERSE, FINAL, NEVER_BUYING = TERMS = range(6)

LEAST_CHANCE = 1e-200  # of renting: a floor above 0 keeps -inf from turning into NaN


@compiled
def step_back(
    values: Floats,
    starts: Ints,
    optima: Floats,
    by_total: bool,
    day: int,
    last_days: Ints,
    today: tuple[Floats, Ints],
    tomorrow: tuple[Floats, Ints],
) -> None:
    """Turn tomorrow's greatest ratios after renting into today's, in place. -inf is out of reach.

    The table of k begins at ``starts[k]``. It has a row for each S, and a column for each of the
    ``optima``; ``by_total``, only for those from S on. ``today`` and ``tomorrow`` hold the terms,
    and the row at which each k begins among them.
    """
    m, last_day = len(last_days) - 1, last_days[1]
    terms, rows = today
    later_terms, later_rows = tomorrow
    inverses, leaving = 1 / optima, np.empty(len(optima))
    # Leaving tonight keeps S + k t, so for each such total the maximum is a running one over k.
    for total in range(m, min(m * day + 1, len(optima)) if by_total else m * day + 1):
        first = end = total if by_total else 0
        for active in range(1, m + 1):
            paid = total - active * day
            row = paid - (m - active)
            if row < 0 or day > last_days[active]:
                break
            width, skipped = (active * last_day + 1, paid) if by_total else (len(optima), 0)
            stop = min(skipped + width, len(optima))
            leaving[end:stop] = -np.inf
            end, start = stop, starts[active] + row * width - skipped
            cells = values[start + first : start + stop]
            if day < last_days[active]:
                later = later_terms[later_rows[active] + row]
                _through_the_night(cells, leaving[first:stop], inverses[first:stop], later)
            else:
                _through_the_night(cells, leaving[first:stop], inverses[first:stop], np.zeros(4))
            if rows[active] + row < rows[active + 1]:
                state = rows[active] + row
                for column in range(1 if by_total else len(cells)):
                    if optima[first + column] == terms[state, FINAL]:
                        cells[column] = max(cells[column], terms[state, NEVER_BUYING])


@inlined
def _through_the_night(cells: Floats, leaving: Floats, inverses: Floats, later: Floats) -> None:
    """``leaving`` holds the best after some leave tonight; it gains the case that these k stay."""
    buy_quiet, buy_fresh, cost = later[BUY_QUIET], later[BUY_FRESH], later[COST]
    rent_quiet, rent_fresh = max(1 - buy_quiet, LEAST_CHANCE), max(1 - buy_fresh, LEAST_CHANCE)
    least = later[LEAST_INVERSE]
    for column in range(len(cells)):  # unlike max, these conditions become vector instructions
        inverse, renting, others = inverses[column], cells[column], leaving[column]
        buying = cost * (inverse if inverse > least else least)
        quiet = buy_quiet * buying + rent_quiet * renting
        fresh = buy_fresh * buying + rent_fresh * renting
        cells[column] = quiet if quiet > others else others
        leaving[column] = fresh if fresh > others else others
