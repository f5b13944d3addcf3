"""One cell's text as a number."""

import math
import re

# 1.200 and 1,200 are a fraction in one country and a thousand in the next.
AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?", "-"}


def read_number(cell: str) -> float | None:
    """The cell's value: NaN for a blank or a mark of a missing value, and None for other text."""
    text = cell.removeprefix("=").strip("'\"").strip().casefold()
    if text in _BLANKS:
        return math.nan
    text = text.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    return float(text) if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    value = read_number(cell)
    return value is not None and not math.isnan(value)


def is_text(cell: str) -> bool:
    return read_number(cell) is None
