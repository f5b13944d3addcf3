"""The compiled inner loop of the summary pass."""

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import compiled, inlined

# What the pass needs to know of a morning's state, which are its "terms".
BUY_QUIET = 0  # the chance of buying, if nobody left last night
BUY_FRESH = 1  # the same, if someone did
COST = 2  # the episode's cost if the group buys
LEAST_INVERSE = 3  # 1 over the greatest optimum
FINAL = 4  # the column's value, if all leave tonight
NEVER_BUYING = 5  # the ratio if they do, and nothing was bought
N_TERMS = 6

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

    ``values`` has a row for each k and S, from ``starts[k]``, and a column for each of the
    ``optima``. With ``by_total`` those are consecutive sums of all days, and the sums that a state
    cannot reach are skipped. ``today`` and ``tomorrow`` hold the terms, and where each k begins.
    """
    m, last_day = len(last_days) - 1, last_days[1]
    terms, rows = today
    later_terms, later_rows = tomorrow
    least_sum, greatest_sum = int(optima[0]), int(optima[-1])
    inverses, leaving, no_terms = 1 / optima, np.empty(len(optima)), np.zeros(N_TERMS)
    # Leaving tonight keeps S + k t, so for each such total the maximum is a running one over k.
    for total in range(m, (min(m * day, greatest_sum) if by_total else m * day) + 1):
        first = end = max(total - least_sum, 0) if by_total else 0
        for active in range(1, m + 1):
            paid = total - active * day
            row = paid - (m - active)
            if row < 0 or day > last_days[active]:
                break
            stop = len(optima)
            if by_total:
                stop = min(paid + active * last_day, greatest_sum) - least_sum + 1
            if stop <= first:
                continue
            leaving[end:stop] = -np.inf
            end = stop
            cells = values[starts[active] + row, first:stop]
            later = later_terms[later_rows[active] + row] if day < last_days[active] else no_terms
            _through_the_night(cells, leaving[first:stop], inverses[first:stop], later)
            state = rows[active] + row
            if state < rows[active + 1]:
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
