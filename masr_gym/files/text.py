"""Keeping users' text as text in terminals, CSV and Markdown."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len

_FORMULA_STARTS = ("=", "+", "-", "@")
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: str) -> str:
    """Spell out control characters, which could move the cursor or reorder a line."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNPRINTABLE else char for char in text
    )


def plain_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()
) -> str:
    """Aligned columns that are never wrapped or cut; those named in ``right`` align right."""
    # Rich's tables take 30 times as long, and tabulate's 3 times, with wider columns.
    lines = [list(map(printable, row)) for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def padded(text: str, name: str, width: int) -> str:
        padding = " " * (width - cell_len(text))
        return padding + text if name in right else text + padding

    return "".join("  ".join(map(padded, line, header, widths)).rstrip() + "\n" for line in lines)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text starts a spreadsheet formula. None is an empty cell."""

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([cell(value) for value in row] for row in (header, *rows))
    return buffer.getvalue()


def markdown_text(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~$#]|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(map(markdown_text, row)) for row in (header, *rows)]
    lines.insert(1, " | ".join(["---"] * len(header)))
    return "".join(f"| {line} |\n" for line in lines)
