"""From a table's cells to whole days, settling each fault as the user chose."""

import re
import reprlib
from dataclasses import replace

import numpy as np

from masr_gym.core.arrays import Bools, Floats, Ints
from masr_gym.files.days.fixes import Fixes
from masr_gym.files.days.numbers import AMBIGUOUS, is_number, read_number
from masr_gym.files.days.table import Table, filled_width

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


def table_days(table: Table, columns: list[int], max_days: int, fixes: Fixes) -> Ints:
    """One row of days for each row that is kept. Dropping a value drops its row."""
    numbers, rows = _even_rows(_without_total(table, fixes), fixes)
    cells = [row[column] for row in rows for column in columns]
    distinct = {text: code for code, text in enumerate(dict.fromkeys(cells))}
    codes = np.array([distinct[text] for text in cells], np.intp).reshape(len(rows), len(columns))
    texts = list(distinct)
    parsed = list(map(read_number, texts))
    values: Floats = np.array([np.nan if value is None else value for value in parsed])
    dropped = np.zeros(len(texts), dtype=bool)

    def settle(kind: str, faulty: Bools, advice: str = "") -> str | None:
        places = (faulty & ~dropped)[codes]
        if not places.any():
            return None
        row, column = np.argwhere(places)[0]
        found = reprlib.repr(texts[codes[row, column]])
        first = f"row {numbers[row]}, {table.name(columns[column])}, which holds {found}"
        how = fixes.settle(kind, int(places.sum()), first, advice)
        dropped[faulty] |= how in ("drop", None)
        return how

    several = f", or pick one column of durations with --column: {table.choices()}"
    settle("text", np.array([v is None for v in parsed], bool), several * (len(columns) > 1))
    unclear = _unclear_separators(texts, values, max_days, fixes)
    if settle("separator", unclear) == "thousands":
        values[unclear] = np.rint(values[unclear] * 1000)
    if settle("blank", np.isnan(values)) == "active":
        values[np.isnan(values)] = max_days
    if how := settle("fractional", (values > 0) & (values != np.floor(values))):
        values = np.ceil(values) if how == "up" else np.floor(values)
    settle("nonpositive", values <= 0)
    settle("too-large", values > max_days, f", or raise --max-days from {max_days}")
    fixes.require_settled()

    kept = ~dropped[codes].any(axis=1)
    if len(columns) > 1 and not kept.all():
        fixes.notes.append(f"{(~kept).sum():,} whole row(s) went with the dropped values")
    days: Ints = values[codes[kept]].clip(1, max_days).astype(np.int64)
    return days


def _without_total(table: Table, fixes: Fixes) -> Table:
    for column, cell in enumerate(table.rows[-1]):
        if _TOTAL.fullmatch(cell):
            first = f"row {table.numbers[-1]}, {table.name(column)}, which holds {cell!r}"
            if fixes.settle("total", 1, first) != "keep":
                return replace(table, numbers=table.numbers[:-1], rows=table.rows[:-1])
    return table


def _even_rows(table: Table, fixes: Fixes) -> tuple[list[int], list[list[str]]]:
    width, rows = table.columns.stop, table.rows
    ragged = [
        index
        for index, row in enumerate(rows)
        if len(row) != width and (len(row) < width or filled_width(row) > width)
    ]
    if not ragged:
        return table.numbers, rows

    def place(index: int) -> str:
        found = min(len(rows[index]), max(filled_width(rows[index]), width))
        return (
            f"row {table.numbers[index]}, column {min(found, width) + 1} "
            f"(the row has {found} cell(s), not {width})"
        )

    if fixes.settle("ragged", len(ragged), place(ragged[0])) == "pad":
        for index in ragged:
            if len(rows[index]) > width:
                raise ValueError(f"{place(index)} is too long to pad; pass --fix ragged=drop")
        return table.numbers, [row + [""] * (width - len(row)) for row in rows]
    even = sorted(set(range(len(rows))).difference(ragged))
    return [table.numbers[index] for index in even], [rows[index] for index in even]


def _unclear_separators(texts: list[str], values: Floats, max_days: int, fixes: Fixes) -> Bools:
    """1.200 is a decimal if all the numbers have decimals, and some would be too many thousands."""
    unclear = np.array([AMBIGUOUS.fullmatch(text) is not None for text in texts], dtype=bool)
    if unclear.any() and "separator" not in fixes.choices:
        all_decimals = all(re.search("[.,]", text) for text in texts if is_number(text))
        unclear &= not (all_decimals and values[unclear].max() * 1000 > max_days)
    return unclear
