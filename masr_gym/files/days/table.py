"""Finding the table in a grid: its header, its width and its columns."""

import re
import reprlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Self

import numpy as np

from masr_gym.files.days.dates import is_date
from masr_gym.files.days.grid import Cells, Grid
from masr_gym.files.days.meaning import is_fact_name, is_id_name, is_title
from masr_gym.files.days.numbers import (
    COMMENT_MARKS,
    SPAN,
    is_number,
    is_text,
    read_number,
    says_still_active,
)

_SNIFFED_ROWS = 200
_SPOILED_VALUE = re.compile(r"\b\d|^#\S+[!?]$")
_INDEX_NAME = re.compile(r"|unnamed: \d+|index|level_0", re.IGNORECASE)

SPACES_IN_CELLS = (
    "its cells are parted by spaces, but some seem to be blank or to hold spaces, and the columns "
    "are not lined up; put such cells in double quotes, or save it with commas or tabs"
)


@dataclass(frozen=True)
class Table:
    """The grid's ``rows`` below the header. Their cells in ``columns`` are the table's."""

    grid: Grid
    rows: range
    columns: range
    header: list[str]  # empty if there is none
    skipped: list[list[str]]  # the titles and the header

    @classmethod
    def of(cls, grid: Grid, wanted: Sequence[str]) -> Self:
        """``wanted`` are the names that the user gave, which the header must hold."""
        head = grid.head[:_SNIFFED_ROWS]
        if grid.is_rectangle:
            longest = max(map(len, head), default=0)
            head = [row + [""] * (longest - len(row)) for row in head]
        named = 0 if grid.names is not None else _after_row_naming(head, wanted)
        start = 0 if grid.names is not None else named or _after_header(head)
        if start == len(grid):
            raise ValueError("it holds no days")
        header, body = grid.names or (head[start - 1] if start else []), grid.head[start:]
        if grid.is_spaced and start and _is_split_row(header, body):
            raise ValueError(f"row {grid.numbers[start - 1]} is not a header: {SPACES_IN_CELLS}")

        spans = grid.spans[start:]
        widest = int(spans[:, 1].max())
        if header and grid.names is None:
            header = _lined_up(header, body, int(np.median(grid.widths[start:][:1000])), widest)
        widest = max(widest, filled_width(header))
        width = widest if grid.is_rectangle else _usual_width(grid, start, header, widest)
        if filled_width(header) < width and not (grid.is_rectangle and named):
            header = []  # only a title
        if grid.is_spaced and filled_width(header) > width:
            # A title, or names with spaces, of which only the first points to the right column.
            header = header[:1] if is_id_name(header[0]) else []
        if grid.is_spaced and not named and is_title(header):
            header = []
        header = header + [""] * (width - len(header)) if header else []
        first = int(spans[:, 0].min(where=spans[:, 1] > 0, initial=np.iinfo(spans.dtype).max))
        first = min([first, *(at for at, name in enumerate(header) if name)]) if widest else 0
        columns = range(first, max(width, 1))
        return cls(grid, range(start, len(grid)), columns, header, grid.head[:start])

    def cells(self, columns: Sequence[int], tidy: Callable[[str], str] | None = None) -> Cells:
        return self.grid.cells(self.rows, columns, tidy)

    def sample(self, column: int) -> list[str]:
        """The column's first cells."""
        rows = self.grid.head[self.rows.start : self.rows.stop][:_SNIFFED_ROWS]
        return [row[column] if column < len(row) else "" for row in rows]

    def number(self, row: int) -> int:
        """Where the user finds one of the table's rows."""
        return int(self.grid.numbers[self.rows[row]])

    def name(self, column: int) -> str:
        named = f" ({reprlib.repr(self.header[column])})" if column < len(self.header) else ""
        return f"column {column + 1}{named}"

    def named(self, name: str) -> list[int]:
        return [at for at in self.columns if self.header and _same(self.header[at], name)]

    def find(self, column: str) -> int:
        """A column by its name in any letter case, or by its number from 1."""
        found = self.named(column)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {column!r}; give a column's number")
        if found:
            return found[0]
        if column.isdecimal() and int(column) - 1 in self.columns:
            return int(column) - 1
        if any(_same(cell, column) for row in self.skipped for cell in row):
            cause = f": {SPACES_IN_CELLS}" if self.grid.is_spaced else "; give a column's number"
            raise ValueError(f"the row that names {column!r} does not match the rows below{cause}")
        raise ValueError(f"it has no column {column!r}; choose from: {self.choices()}")

    def choices(self) -> str:
        numbers = f"the numbers {self.columns.start + 1} to {self.columns.stop}"
        return ", ".join(
            [*(repr(name) for name in self.header[: min(self.columns.stop, 30)] if name), numbers]
        )

    def is_index(self, column: int) -> bool:
        """Whether it is surely the index of a data frame."""
        if column in self.grid.labels:
            return True
        if not self.header or len(self.columns) == 1:
            return False
        is_first = column == self.columns.start
        if is_first and _counts_from(0, self.header[column + 1 : self.columns.stop]):
            return not self.header[column]
        is_named_so = _INDEX_NAME.fullmatch(self.header[column]) is not None
        return is_named_so and _counts_from(0, self.sample(column))

    def may_be_id(self, column: int) -> bool:
        """By its name; or, for the first of several columns, by counting up or being labels."""
        if self.header and is_id_name(self.header[column]):
            return True
        if len(self.columns) == 1:
            return False
        if self.header and not any(self.header[: column + 1]):
            return True
        return column == self.columns.start and _are_ids(self.sample(column))


def filled_width(row: list[str]) -> int:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def _usual_width(grid: Grid, start: int, header: list[str], widest: int) -> int:
    found, counts = np.unique(grid.widths[start:], return_counts=True)
    widths: Counter[int] = Counter()
    for width, count in zip(found.tolist(), counts.tolist(), strict=True):
        widths[min(width, widest)] += count
    named, first = filled_width(header), min(int(grid.widths[start]), widest)
    usual = max(widths, key=lambda each: (widths[each], each == named, each == first))
    return named if named >= usual and named in widths else usual


def _same(name: str, column: str) -> bool:
    def words(text: str) -> list[str]:
        return (text.strip("'").removeprefix("#") or text).casefold().split()

    return words(name) == words(column)


def _counts_from(first: int, cells: Sequence[str]) -> bool:
    return bool(cells) and all(read_number(c) == at for at, c in enumerate(cells, start=first))


def _are_ids(cells: Sequence[str], enough: int = 10) -> bool:
    numbers = [value for value in map(read_number, cells) if value is not None]
    steps = {after - before for before, after in pairwise(numbers)}
    counts_up = steps == {1} and (len(numbers) >= 3 or numbers[0] == 0)
    has_labels = any(map(is_text, cells)) and not any(map(is_number, cells))
    return has_labels or counts_up or (len(numbers) >= enough and min(steps) > 0)


def _lined_up(header: list[str], body: list[list[str]], usual: int, widest: int) -> list[str]:
    """Without NumPy's "#" before the names, and with a name for the index that R leaves out."""
    width = min(usual, widest)
    if header[0] in COMMENT_MARKS and filled_width(header) > width:
        return header[1:]
    if header[0].startswith("# "):
        return [header[0][2:].strip(), *header[1:]]
    if len(header) == filled_width(header) == width - 1:
        if _counts_from(0, header):
            return ["", *header]
        firsts = [row[0] for row in body]
        is_numbered = all(map(is_number, firsts))
        if not is_numbered and any(is_text(cell) for row in body for cell in row[1:]):
            return header  # a cell may have been split
        if _are_ids(firsts, 3 if len(header) > 1 else 10) or (body[1:] and _counts_from(1, firsts)):
            return ["", *header]
    return header


def _is_split_row(row: list[str], body: list[list[str]]) -> bool:
    """Whether what passed for a header is a row of labels and numbers, like those below it."""
    has_labels = 2 * sum(any(map(is_text, each)) for each in body) > len(body)
    is_mixed = any(map(is_number, row)) and any(map(is_text, row))
    return has_labels and is_mixed and not row[0].startswith("#") and not is_id_name(row[0])


def _after_row_naming(rows: list[list[str]], wanted: Sequence[str]) -> int:
    names = [name for name in wanted if not name.strip().isdecimal()]

    def fit(row: list[str]) -> tuple[int, int]:  # a title may have a name too
        return sum(any(_same(cell, name) for cell in row) for name in names), filled_width(row)

    best = max(rows, key=fit, default=[])
    return rows.index(best) + 1 if fit(best)[0] else 0


def _after_header(rows: list[list[str]]) -> int:
    comments = len(list(takewhile(lambda row: re.match(r"#($| )", row[0]), rows)))
    start = comments if comments < len(rows) else 0
    start += _after_titles(rows[start:])
    if start + 1 >= len(rows):
        return start
    has_header = start > 0 and filled_width(rows[start - 1]) == filled_width(rows[start])
    return start + (not has_header and _numbers_the_columns(rows[start], rows[start + 1 :]))


def _numbers_the_columns(row: list[str], below: list[list[str]]) -> bool:
    """Like the 0,1,2 or ,0,1,2 that pandas writes over columns without names."""
    row = row[: filled_width(row)]
    index = list(takewhile(lambda cell: not is_number(cell), row))
    names = row[len(index) :]
    firsts = [each[0] for each in below]
    if not index and len(below[0]) == len(row) + 1:  # between spaces, with no cell over the index
        return _counts_from(0, names) or (len(firsts) > 1 and _counts_from(0, firsts))
    if not index:  # a first row of 0,1 may be the index 0 and a day
        is_row = len(below[0]) == len(row) and _counts_from(1, firsts)
        return len(names) > 1 and _counts_from(0, names) and not is_row
    is_labelled = any(index) and all(map(is_id_name, filter(None, index)))
    if not any(index) and _counts_from(0, firsts):
        return True
    if is_labelled or not any(index):
        return _counts_from(0, names) or (is_labelled and _counts_from(1, names))
    return len(names) > 2 and _counts_from(0, names)


def _after_titles(rows: list[list[str]]) -> int:
    """Titles and the header have text, and few values, where the later rows have values."""
    # A lone "30 days" is a title. Dates count only in a table without numbers.
    has_spans = sum(any(map(SPAN.fullmatch, row)) for row in rows) > 1 or len(rows) == 1

    def is_plain_number(cell: str) -> bool:
        return is_number(cell) and (has_spans or not SPAN.fullmatch(cell))

    for is_value in (is_plain_number, is_number, is_date):
        counts = Counter(at for row in rows for at, cell in enumerate(row) if is_value(cell))
        if counts:
            break
    else:
        return int(any(map(is_text, rows[0]))) if rows else 0

    def is_word(cell: str) -> bool:
        return not is_value(cell) and (is_text(cell) or is_number(cell))

    numeric = {index for index, count in counts.items() if 4 * count >= max(counts.values())}
    start = 0
    for after, row in enumerate(rows, start=1):
        cells = [cell for index, cell in enumerate(row) if index in numeric]
        is_data = 2 * sum(map(is_value, cells)) >= len(numeric) or not any(map(is_word, row))
        if is_data and any(row):
            break
        if any(map(is_word, cells)) or len(cells) < len(numeric):
            if _follows_header(rows, after - 1, start):
                break
            start = after
    # In one column, a spoiled first value looks like a header, and the header like its title.
    if start > 1 and max(map(filled_width, rows)) == 1:
        title, header = (_SPOILED_VALUE.search(row[0]) for row in rows[start - 2 : start])
        start -= bool(header and not title and any(rows[start - 2]))
    return start


def _follows_header(rows: list[list[str]], index: int, start: int) -> bool:
    """Whether a row with something like a value in it stands right below a full row of names."""
    if not index == start > 0:
        return False
    above, row = rows[index - 1][: filled_width(rows[index - 1])], rows[index]
    if len(above) != max(map(filled_width, rows[index:])) or not all(map(is_text, above)):
        return False
    if any(says_still_active(cell) or cell.casefold() in ("unknown", "missing") for cell in row):
        return any(map(is_fact_name, above)) and not any(" " in name for name in above)
    return len(above) > 1 and any(is_number(cell) or is_date(cell) for cell in row)
