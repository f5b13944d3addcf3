"""Finding the table in a grid: its header, its width and its columns."""

import re
import reprlib
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from masr_gym.files.days.grid import Grid
from masr_gym.files.days.numbers import is_number, is_text, read_number

_SNIFFED_ROWS = 200
_SPOILED_VALUE = re.compile(r"\b\d|^#\S+[!?]$")
_ID_NAME = re.compile(
    r"(.*[\W_])?(id|idx|index|no|nr)\.?|(user|student|row|group)id|#|row|number|instance|episode"
    r"|group|unnamed.*"
)


@dataclass(frozen=True)
class Table:
    """The rows below the header. Their cells in ``columns`` are the table's."""

    numbers: list[int]
    rows: list[list[str]]
    header: list[str]  # empty if there is none
    columns: range
    skipped: list[list[str]]  # the titles and the header

    @classmethod
    def of(cls, grid: Grid, column: str | None) -> Self:
        start = grid.named_rows
        if start is None:
            start = _after_row_naming(grid.rows, column) or _after_titles(grid.rows)
        rows = grid.rows[start:]
        if not rows:
            raise ValueError("it holds no days")
        header = grid.rows[start - 1] if start else []
        widest = max(map(filled_width, [header, *rows]))
        widths = Counter(min(len(row), widest) for row in rows)
        width = max(widths, key=lambda each: (widths[each], each == filled_width(header)))
        if filled_width(header) < width:
            header = []  # only a title
        elif filled_width(header) in widths:
            width = filled_width(header)
        first = min(_first_filled(row) for row in (header, *rows) if any(row)) if widest else 0
        return cls(grid.numbers[start:], rows, header, range(first, width), grid.rows[:start])

    def name(self, column: int) -> str:
        named = f" ({reprlib.repr(self.header[column])})" if column < len(self.header) else ""
        return f"column {column + 1}{named}"

    def find(self, column: str) -> int:
        """A column by its name in any letter case, or by its number from 1."""
        found = [
            index for index in self.columns if self.header and _same(self.header[index], column)
        ]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {column!r}; give a column's number")
        if not found and not (column.isdecimal() and int(column) - 1 in self.columns):
            raise ValueError(f"it has no column {column!r}; choose from: {self.choices()}")
        return found[0] if found else int(column) - 1

    def choices(self) -> str:
        numbers = f"the numbers {self.columns.start + 1} to {self.columns.stop}"
        return ", ".join(
            [*(repr(name) for name in self.header[: min(self.columns.stop, 30)] if name), numbers]
        )

    def may_be_id(self, column: int) -> bool:
        """By its name; or, for the first of several columns, by counting up or being labels."""
        is_first = column == self.columns.start and len(self.columns) > 1
        if self.header:
            name = self.header[column].casefold()
            if _ID_NAME.fullmatch(name) or (is_first and not name):
                return True
        if not is_first:
            return False
        values = [read_number(row[column]) for row in self.rows[:_SNIFFED_ROWS] if row[column:]]
        numbers = [value for value in values if value is not None]
        steps = {after - before for before, after in pairwise(numbers)}
        counts_up = len(numbers) >= 3 and steps == {1}
        return not numbers or counts_up or (len(numbers) >= 10 and min(steps) > 0)


def filled_width(row: list[str]) -> int:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def _first_filled(row: list[str]) -> int:
    return 0 if row[0] else next(index for index, cell in enumerate(row) if cell)


def _same(name: str, column: str) -> bool:
    return name.strip("'").casefold().split() == column.casefold().split()


def _after_row_naming(rows: list[list[str]], column: str | None) -> int:
    if column is None or column.isdecimal():
        return 0
    sniffed = enumerate(rows[:_SNIFFED_ROWS], start=1)
    found = [
        (filled_width(row), after) for after, row in sniffed if any(_same(c, column) for c in row)
    ]
    return max(found, key=lambda pair: pair[0], default=(0, 0))[1]  # a title may have the name too


def _after_titles(rows: list[list[str]]) -> int:
    """Titles and the header have text, and few numbers, where the later rows have numbers."""
    rows = rows[:_SNIFFED_ROWS]
    counts = Counter(index for row in rows for index, cell in enumerate(row) if is_number(cell))
    if not counts:
        return int(any(map(is_text, rows[0]))) if rows else 0
    numeric = {index for index, count in counts.items() if 4 * count >= max(counts.values())}
    start = 0
    for after, row in enumerate(rows, start=1):
        cells = [cell for index, cell in enumerate(row) if index in numeric]
        is_data = 2 * sum(map(is_number, cells)) >= len(numeric) or not any(map(is_text, row))
        if is_data and any(row):
            break
        if any(map(is_text, cells)) or len(cells) < len(numeric):
            start = after
    # In one column, a spoiled first value looks like a header, and the header like its title.
    if start > 1 and max(map(filled_width, rows)) == 1:
        title, header = (_SPOILED_VALUE.search(row[0]) for row in rows[start - 2 : start])
        start -= bool(header and not title and any(rows[start - 2]))
    return start
