"""CSV, TSV and plain text, in any common encoding."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from masr_gym.files.days.grid import Grid

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950, 850, 866)
_SNIFFED_CHARACTERS = 200_000
_NO_SEPARATOR, _END = "\x1f", "\x1e"
_HAS_NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?(?!\w)")
_ONLY_NUMBERS = re.compile(r"[\d\s.,;|\"'eE+-]*")


def decode(data: bytes, wanted: str = "") -> str:
    """The text of a file. Digits are the same in all code pages; ``wanted`` picks among them."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:4000].count(0) > len(data[:4000]) / 4:
        encoding = "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"it is not text, or is damaged {encoding.upper()}") from None
        text = data.decode(_code_page(data[:_SNIFFED_CHARACTERS], wanted), errors="replace")
    if "\0" in text:
        raise ValueError("it is not text; save it as CSV, JSON or xlsx")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _code_page(start: bytes, wanted: str) -> str:
    for page in _CODE_PAGES:
        with suppress(LookupError):
            if wanted.casefold() in start.decode(f"cp{page}", errors="replace").casefold():
                return f"cp{page}"
    return "cp1252"


def read_delimited(text: str) -> Grid:
    separator = _separator(text[:_SNIFFED_CHARACTERS].split("\n"))
    if separator != "\t":
        text = text.replace("\t", " ")
    if " " in text:
        text = "\n".join(line.strip(" ") for line in text.split("\n"))
    grid = Grid()
    grid.extend(_rows(text, separator))
    return grid


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # An open quote would swallow the rest of the file, and with it this last line.
    lines = io.StringIO(text.removesuffix("\n") + "\n" + _END)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row == [_END]:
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
    return "1" if _ONLY_NUMBERS.fullmatch(quoted[0]) else "x"
