"""Columns that are lined up with spaces, and whose cells may hold spaces or nothing."""

import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np

from masr_gym.files.days.dates import is_date
from masr_gym.files.days.numbers import COMMENT_MARKS, is_number, is_text

_SNIFFED_LINES = 200
_MOST_TITLES = 8
_WIDEST = 2_000
_WIDE_GAP = re.compile(r"\s{2,}|\t")

Splitter = Callable[[str], list[str]]


def aligned_splitter(lines: Callable[[], Iterator[str]]) -> Splitter | None:
    """What cuts a line into its cells; None if every space parts two cells, or nothing fits."""
    head = list(islice(lines(), _SNIFFED_LINES))
    filled = [index for index, line in enumerate(head) if line.strip()]
    if any('"' in line for line in head):
        return None
    below_head = None
    for start in filled[:_MOST_TITLES]:  # a title may run across the gaps
        table = [head[index] for index in filled if index >= start]
        counts = {len(words) - (words[0] in COMMENT_MARKS) for words in map(_words, table)}
        if len(counts) < 2:
            return None
        if below_head is None:
            below_head = _occupied(islice(lines(), len(head), None))
        by_position = _by_position(table, _occupied(iter(table)) | below_head)
        for split in (by_position, _by_wide_gaps):
            if split and _fits(table, list(map(split, table))):
                return split
        if _has_value(table[0]) and start != filled[0]:
            break
    return None


def _words(line: str) -> list[str]:
    return re.findall(r"[^ \t]+", line)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _has_value(line: str) -> bool:
    return any(map(_is_value, _words(line)))


def _occupied(lines: Iterator[str]) -> set[int]:
    """The positions at which some line has more than a space."""
    positions: set[int] = set()
    while batch := [line[:_WIDEST] for line in islice(lines, 2000)]:
        chars = np.array(batch).view(np.uint32).reshape(len(batch), -1)
        positions.update(np.flatnonzero((chars > ord(" ")).any(axis=0)).tolist())
    return positions


def _by_position(lines: list[str], occupied: set[int]) -> Splitter | None:
    """Cut at the gaps that run through all the lines, but for single spaces within a column."""
    starts = sorted(place for place in occupied if place - 1 not in occupied)
    pieces = list(map(_cutter(starts), lines))
    first = _first_data(pieces)
    if first == len(pieces):
        return None
    header = pieces[first - 1] if first else [""] * len(starts)
    columns = list(zip(*pieces[first:], strict=True))
    is_filled = [any(column) for column in columns]
    has_text = [any(map(is_text, column)) for column in columns]
    is_close = [start - 2 in occupied for start in starts] + [False]  # to the piece before
    cuts, has_cells = starts[:1], is_filled[0]
    for left, right in pairwise(range(len(starts))):
        # A word of a name that has no cells below it belongs to the side that the cells keep to.
        goes_right = is_filled[-1] and is_close[right + 1]
        in_name = not has_cells or not (is_filled[right] or goes_right)
        if first:
            in_text = has_text[left] and not (header[left] and header[right])
        else:
            in_text = has_text[left] and has_text[right]
        if not (is_close[right] and (in_name or in_text)):
            cuts.append(starts[right])
            has_cells = False
        has_cells |= is_filled[right]
    return _cutter(cuts)


def _cutter(starts: list[int]) -> Splitter:
    places = [slice(start, stop) for start, stop in pairwise([*starts, None])]
    return lambda line: [line[place].strip() for place in places]


def _by_wide_gaps(line: str) -> list[str]:
    return _WIDE_GAP.split(line.strip()) if line.strip() else []


def _first_data(rows: list[list[str]]) -> int:
    """The first row with a value, unless its words show that it is like "day 1  day 2"."""
    first = next((at for at, row in enumerate(rows) if any(map(_is_value, row))), len(rows))
    if first + 1 >= len(rows) or len({len(" ".join(row).split()) for row in rows[first:]}) == 1:
        return first
    worded = {at for row in rows[first + 1 :] for at, cell in enumerate(row) if is_text(cell)}
    return first + (sum(is_text(c) and at not in worded for at, c in enumerate(rows[first])) > 1)


def _fits(lines: list[str], rows: list[list[str]]) -> bool:
    """Whether the cuts give even columns, and leave no value inside another cell."""
    first = _first_data(rows)
    header, body = rows[max(first - 1, 0) : first], rows[first:]
    if len({len(row) for row in header + body}) != 1 or not body or len(body[0]) < 2:
        return False
    if any(_WIDE_GAP.search(cell) for row in header + body for cell in row):
        return False
    columns = list(zip(*body, strict=True))
    holds_values = [any(map(_is_value, column)) for column in columns]
    has_text = any(is_text(cell) for row in body for cell in row)
    is_even = len({len(_words(line)) for line in lines[first:]}) == 1
    if not all(map(any, columns)) or not (header or (has_text and not is_even)):
        return False

    if is_even and not all(map(all, body)):
        return False
    if not header and not all(any(column[1:]) for column in columns):
        return False  # the first row is a header after all

    def hides_value(cell: str) -> bool:
        return not _is_value(cell) and _has_value(cell)

    for row in body:
        lacks_value = any(holds and not cell for holds, cell in zip(holds_values, row, strict=True))
        for holds, cell in zip(holds_values, row, strict=True):
            if hides_value(cell) and (holds or lacks_value or all(map(_is_value, _words(cell)))):
                return False
    # Numbers in most cells of a column of labels may be a column of their own.
    return not any(2 * sum(map(hides_value, column)) > len(body) for column in columns)
