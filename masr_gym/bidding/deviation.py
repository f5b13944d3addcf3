"""Fitting a profitable deviation to a sample, by backward induction over a table.

Each morning, the agent's situations are put into cells, by its predicted days to go and by how
many still decide. The deviation follows the policy, except in cells where one bid has done
clearly better on the sample. Later passes improve on earlier ones: they know which cases the
earlier bids leave open.
"""

from typing import NamedTuple

import numpy as np

from masr_gym.bidding.play import Offers
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import compiled
from masr_gym.common.progress import Progress

_STANDARD_ERRORS = 1.5  # by how many a bid must be better
_UNREACHED = 1e-3  # the weight of a morning that comes after the agent has got its pass
_KEEP = -1


class Grid(NamedTuple):
    """How many bins there are for the deciders, and for the days to go up to B and beyond."""

    deciding: int
    beyond: int
    within: int = 32

    @property
    def size(self) -> int:
        return (1 + self.within + self.beyond) * self.deciding

    def cells(self, offers: Offers, played: int) -> Ints:
        morning, game = offers.mornings[played], offers.game
        to_go = (offers.prediction[morning.cases] - played) / game.individual_cost
        # A long stay hints that the others stay too. Up to 4B, the bins grow by equal factors.
        day_bin = np.ceil(to_go.clip(0, 1) * self.within)
        day_bin += np.ceil(np.log2(to_go.clip(1, 4)) / 2 * self.beyond)
        deciding_bin = (morning.n_deciding - 1) * self.deciding // game.n_agents
        cells: Ints = day_bin.astype(np.int64) * self.deciding + deciding_bin
        return cells


# One for each pass. The coarse one has an answer for rare situations too.
_GRIDS = (Grid(deciding=1, beyond=2), Grid(deciding=10, beyond=16), Grid(deciding=10, beyond=16))


def fit_deviation(offers: Offers, progress: Progress) -> list[Ints]:
    """A table for each pass, which has a new bid or ``_KEEP`` for each morning and cell."""
    bids, stops_on = offers.policy_bids, offers.last_day - 1
    tables = []
    for index, grid in enumerate(_GRIDS):
        progress(index / len(_GRIDS))
        table, bids, stops_on = _improve(offers, bids, stops_on, grid)
        tables.append(table)
    return tables


def deviation_bids(tables: list[Ints], offers: Offers) -> list[Ints]:
    """What a deviation bids on each morning of another sample."""
    bids = offers.policy_bids
    for grid, table in zip(_GRIDS, tables, strict=True):
        for played in range(min(len(bids), len(table))):
            new = table[played, grid.cells(offers, played)]
            bids[played] = np.where(new == _KEEP, bids[played], new)
    return bids


def _improve(
    offers: Offers, bids: list[Ints], stopped_on: Ints, grid: Grid
) -> tuple[Ints, list[Ints], Ints]:
    """One pass: its table, the new bids, and the morning on which these end each case."""
    table = np.full((len(offers.mornings), grid.size), _KEEP)
    bids, stops_on = list(bids), offers.last_day - 1
    cost_to_go, cost_alone = np.zeros(len(stops_on)), offers.cost_alone
    for played, morning in reversed(list(enumerate(offers.mornings))):
        cases, prices = morning.cases, offers.prices(morning)
        renting = 1 + cost_to_go[cases]
        weights = np.where(played <= stopped_on[cases], 1, _UNREACHED) / cost_alone[cases]
        cells = grid.cells(offers, played)

        savings, squares = np.zeros((2, grid.size, prices.shape[1]))
        _add_savings(cells, bids[played], prices, renting, weights, savings, squares)
        is_clear = savings > _STANDARD_ERRORS * np.sqrt(squares)
        best = np.where(is_clear, savings, 0).argmax(axis=1)
        table[played] = np.where(is_clear.any(axis=1), best, _KEEP)

        new = table[played, cells]
        bids[played] = np.where(new == _KEEP, bids[played], new)
        price = prices[np.arange(len(cases)), bids[played]]
        cost_to_go[cases] = np.where(np.isinf(price), renting, price)
        stops_on[cases[np.isfinite(price)]] = played
    return table, bids, stops_on


@compiled
def _add_savings(
    cells: Ints,
    bids: Ints,
    prices: Floats,
    renting: Floats,
    weights: Floats,
    savings: Floats,
    squares: Floats,
) -> None:
    """By cell and bid, add up what that bid saves against ``bids``, and the square of that."""
    for row in range(len(cells)):
        present = prices[row, bids[row]]
        if present == np.inf:
            present = renting[row]
        for bid in range(prices.shape[1]):
            cost = renting[row] if prices[row, bid] == np.inf else prices[row, bid]
            saving = weights[row] * (present - cost)
            savings[cells[row], bid] += saving
            squares[cells[row], bid] += saving * saving
