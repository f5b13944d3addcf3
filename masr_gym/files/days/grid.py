"""What every format is read into: numbered rows of text cells, packed to save memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.checks import require_size

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000

Row = tuple[int, list[str]]  # where the user finds it, and its cells
Counts = NDArray[np.integer[Any]]  # of the narrowest type that fits

_BLOCK_CELLS = 30_000
_HEAD_ROWS = 400
_JOINT = "\0"


@dataclass(frozen=True)
class Cells:
    """Some columns of a table. ``texts[codes[row, column]]`` is a cell; no text comes twice."""

    texts: list[str]
    codes: Counts


@dataclass(frozen=True)
class _Block:
    text: str  # its cells, joined
    starts: Counts  # each row's first cell
    widths: Counts


class Grid:
    """The rows that are not empty, in order.

    Attributes:
        head: The first rows, from which the layout is worked out.
        numbers: Where the user finds each row.
        widths: Each row's number of cells.
        spans: For each row, its first filled cell, and the one after its last.
        empty: Where the empty rows are.
        names: The columns' names, where the format keeps them apart from the rows; an empty
            list if it tells that there are none.
        labels: The columns that the format marks as an index.
        is_rectangle: Whether a short row only ends in blank cells, as in a sheet.
        is_spaced: Whether only spaces part the cells, so that one cell may have become two.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self.head: list[list[str]] = []
        self.notes: list[str] = []
        self.names: list[str] | None = None
        self.labels: list[int] = []
        self.is_rectangle = self.is_spaced = False
        self._blocks: list[_Block] = []
        parts = [self._add(batch) for batch in _batches(rows)]
        self.numbers, self.widths, self.spans, self.empty = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, index: int) -> list[str]:
        for block in self._blocks:
            if index < len(block.starts):
                start, width = int(block.starts[index]), int(block.widths[index])
                return block.text.split(_JOINT)[start : start + width]
            index -= len(block.starts)
        raise IndexError(index)

    def cells(
        self, rows: range, columns: Sequence[int], tidy: Callable[[str], str] | None = None
    ) -> Cells:
        """A cell past its row's end is blank. ``tidy`` makes texts that mean the same equal."""
        require_cells(len(rows) * len(columns))  # one stray cell can make a sheet very wide
        known: defaultdict[str, int] = defaultdict(count().__next__)
        wanted, parts, offset = np.array(columns, np.intp), [], 0
        for block in self._blocks:
            inside = slice(max(rows.start - offset, 0), max(rows.stop - offset, 0))
            offset += len(block.starts)
            cells = [*block.text.split(_JOINT), ""]
            places = np.where(
                wanted < block.widths[inside, None], block.starts[inside, None] + wanted, -1
            )
            texts = map(cells.__getitem__, places.ravel().tolist())
            codes = map(known.__getitem__, texts if tidy is None else map(tidy, texts))
            parts.append(_narrow(np.fromiter(codes, np.intp, places.size).reshape(places.shape)))
        return Cells(list(known), np.concatenate(parts))

    def _add(self, batch: list[Row]) -> tuple[Counts, Counts, Counts, Counts]:
        numbers = np.array([number for number, _ in batch], np.intp)
        rows = [row for _, row in batch]
        cells = list(map(str.strip, chain.from_iterable(rows)))
        widths = np.fromiter(map(len, rows), np.intp, len(rows))
        starts = widths.cumsum() - widths
        filled = np.append(np.flatnonzero(np.fromiter(map(bool, cells), bool)), len(cells))
        first, end = filled.searchsorted(starts), filled.searchsorted(starts + widths)
        kept = end > first
        spans = np.stack([filled[first] - starts, filled[end - 1] + 1 - starts], axis=1)
        spans[~kept] = 0
        # A lone "" is how writers of one-column CSV keep a blank from being an empty row.
        for index in np.flatnonzero(~kept & (widths == 1)):
            kept[index] = rows[index] == [""]
        text = _JOINT.join(cells)
        if cells and text.count(_JOINT) >= len(cells):
            text = _JOINT.join(cell.replace(_JOINT, "\ufffd") for cell in cells)
        for index in np.flatnonzero(kept)[: _HEAD_ROWS - len(self.head)]:
            self.head.append(cells[starts[index] : starts[index] + widths[index]])
        block = _Block(text, _narrow(starts[kept]), _narrow(widths[kept]))
        self._blocks.append(block)
        return _narrow(numbers[kept]), block.widths, _narrow(spans[kept]), _narrow(numbers[~kept])


def require_cells(size: int) -> None:
    require_size("the number of cells", size, MOST_CELLS, "Keep only the columns that you need.")


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    size, batch_end = 0, _BLOCK_CELLS
    for row in rows:
        batch.append(row)
        size += len(row[1]) or 1
        if size > batch_end:
            require_size(f"the number of cells up to row {row[0]:,}", size, MOST_CELLS)
            yield batch
            batch, batch_end = [], min(size + _BLOCK_CELLS, MOST_CELLS)
    yield batch


def _narrow(values: Counts) -> Counts:
    return values.astype(np.min_scalar_type(-int(values.max(initial=0)) - 2))
