"""CSV, TSV and plain text."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from masr_gym.files.days.aligned import aligned_splitter
from masr_gym.files.days.dates import is_date
from masr_gym.files.days.grid import MOST_CELLS, Grid, Row, require_cells
from masr_gym.files.days.numbers import SPAN

_PIECE = 200_000  # characters
_NO_SEPARATOR, _END = "\x1f", "\x1e"
_HAS_NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?(?!\w)")
_ONLY_NUMBERS = re.compile(r"[\d\s.,;|\"'eE+-]*")
_RULE = re.compile(r"^[|+ :]*[-=]{2,}[|+ :]+[-=]{2}[-=|+ :]*$", re.MULTILINE)  # under a header


def read_delimited(text: str) -> Grid:
    if rule := _RULE.search(text, 0, 2000):
        text = text[: rule.start()] + text[rule.end() :]
    separator = _separator(SPAN.sub("1", text[:_PIECE]).split("\n"))
    if len(text) > MOST_CELLS:
        require_cells(_count_cells(text, separator))
    if separator == " " and (split := aligned_splitter(lambda: _spaced_lines(text))):
        return Grid(enumerate(map(split, _spaced_lines(text)), start=1))
    lines = _spaced_lines(text) if separator == " " else _lines(text)
    if separator != "\t" and "\t" in text:
        lines = (line.replace("\t", " ") for line in lines)
    grid = Grid(_rows(lines, separator))
    grid.is_spaced = separator == " "
    return grid


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a few at a time, without the last line's end."""
    start, stop = 0, len(text) - text.endswith("\n")
    while start <= stop:
        end = text.find("\n", start + _PIECE, stop)
        end = stop if end < 0 else end
        yield text[start:end]
        start = end + 1


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(piece.split("\n") for piece in _pieces(text))


def _spaced_lines(text: str) -> Iterator[str]:
    """The lines, in which "12 days" holds together."""
    for piece in _pieces(text):
        if "day" in piece:
            piece = SPAN.sub(lambda span: span[0].replace(" ", "\N{NO-BREAK SPACE}"), piece)
        yield from piece.split("\n")


def _count_cells(text: str, separator: str) -> int:
    """Much faster than reading them."""
    size, is_quoted = 0, False
    for piece in _pieces(text):
        chars = np.frombuffer(f"{piece}\n".encode(errors="replace"), np.uint8)
        ends = (chars == ord("\n")) | (chars == ord(separator))
        if separator == " ":
            ends[1:] &= ~ends[:-1]
        if is_quoted or '"' in piece:
            inside = np.logical_xor.accumulate(chars == ord('"')) ^ is_quoted
            ends &= ~inside
            is_quoted = bool(inside[-1])
        size += int(np.count_nonzero(ends))
    return size


def _rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    # An open quote would swallow the rest of the file, and with it this last line.
    ended = (line.strip(" ") + "\n" for line in chain(lines, [_END]))
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    number, last = 1, [_END]
    try:
        for row in reader:
            if row == last:
                return
            yield number, row
            start, number = number, reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {number} cannot be read ({error}); is a quote left open?") from None
    raise ValueError(f"row {start} opens a quote that never closes")


def _separator(lines: list[str]) -> str:
    """The separator that most rows of numbers have. Titles and headers have little say."""
    lines = [re.sub(r'"[^"]*"', _masked, line) for line in lines if line.strip()]
    rows = [line for line in lines if _HAS_NUMBER.search(line)]
    rows = rows or [
        line for line in lines if is_date(re.split(r"[,;|\t]", line.strip(",;|\t"))[-1])
    ]
    plain_rows = [line for line in rows if _ONLY_NUMBERS.fullmatch(line)]
    if 3 * len(plain_rows) >= len(rows):
        rows = plain_rows

    def share(pattern: str) -> float:
        return sum(re.search(pattern, row) is not None for row in rows) / max(len(rows), 1)

    for separator, pattern in ((";", ";"), ("\t", r"(?<![,|\s]) *\t(?!\s*[,|])"), ("|", r"\|")):
        if share(pattern) >= 0.5:
            return separator
    if share(r"^\s*\d+(,\d+)?( +\d+(,\d+)?)+\s*$") >= 0.5:
        return " "
    header = lines[: lines.index(rows[0])][-1:] if rows else []
    has_decimal_commas = share(r"^\s*-?\d+(,0+)?\s*$") > 0.5 and "," not in "".join(header)
    if share(",") >= 0.5 and not has_decimal_commas:
        return ","
    return " " if share(r"\S\s+\S") >= 0.5 else _NO_SEPARATOR


def _masked(quoted: re.Match[str]) -> str:
    """A quoted cell, with nothing left in it that looks like a separator."""
    return "1" if _ONLY_NUMBERS.fullmatch(quoted[0]) or is_date(quoted[0]) else "x"
