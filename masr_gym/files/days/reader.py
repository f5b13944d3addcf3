"""``read_days``."""

import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from masr_gym.core.arrays import Ints
from masr_gym.core.checks import require_size, whole_number
from masr_gym.core.game import LIMITS
from masr_gym.files.days.delimited import decode, read_delimited
from masr_gym.files.days.fixes import Fixes
from masr_gym.files.days.grid import MOST_BYTES, Grid
from masr_gym.files.days.structured import read_json_days, read_workbook
from masr_gym.files.days.table import Table
from masr_gym.files.days.values import table_days


@dataclass(frozen=True, eq=False)
class DaysFile:
    """What a file held.

    Attributes:
        days: Durations, shape (n,), or instances, shape (n, M).
        max_days: The horizon that they were checked against.
        notes: What was read, and everything that was skipped or changed.
    """

    days: Ints
    max_days: int
    notes: tuple[str, ...]

    @property
    def arguments(self) -> dict[str, Any]:
        """For ``gym.make`` or ``make_scenario``."""
        if self.days.ndim == 1:
            durations = {"kind": "empirical", "values": self.days}
            return {"active_days": durations, "max_days": self.max_days}
        instances = {"kind": "instances", "rows": self.days}
        return {"active_days": instances, "max_days": self.max_days, "n_agents": self.days.shape[1]}


def read_days(
    path: str | os.PathLike[str],
    max_days: int,
    *,
    column: str | int | None = None,
    sheet: str | None = None,
    fixes: Mapping[str, str] | None = None,
) -> DaysFile:
    """Read one instance a row, or one column of durations, from CSV, TSV, text, JSON or xlsx.

    ``column`` is a name, or a number from 1. A value that is not a day in 1..max_days raises an
    error that names the choice in ``fixes`` that settles it, such as ``{"blank": "active"}``.
    """
    max_days = whole_number("max_days", max_days, high=LIMITS["max_days"])
    choices = Fixes(fixes or {})
    name = None if column is None else str(column)
    try:
        grid = _read_grid(Path(path), name, sheet)
        table = Table.of(grid, name)
        columns = _without_ids(table, choices) if name is None else [table.find(name)]
        days = table_days(table, columns, max_days, choices)
        if len(columns) == 1:
            days = _with_empty_rows(days[:, 0], grid, table, max_days, choices)
        if not days.size:
            raise ValueError("no days are left in it")
    except ValueError as error:
        raise type(error)(f"cannot read {path}: {error}") from None
    kind = "durations" if days.ndim == 1 else f"instances of {days.shape[1]:,} agents"
    notes = [*grid.notes, *_layout_notes(table), *choices.notes, f"read {len(days):,} {kind}"]
    return DaysFile(days, max_days, tuple(notes))


def _read_grid(path: Path, column: str | None, sheet: str | None) -> Grid:
    require_size("its size in bytes", path.stat().st_size, MOST_BYTES)
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)  # a pipe has no size
    require_size("its size in bytes", len(data), MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or encrypted workbook; save it as xlsx or CSV")
    if sheet is not None:
        raise ValueError("only an xlsx workbook has sheets")
    text = decode(data, column or "")
    suffix = path.suffix.lower()
    if suffix == ".json" or (suffix not in (".csv", ".tsv") and text.lstrip()[:1] in ("[", "{")):
        return read_json_days(text)
    return read_delimited(text)


def _without_ids(table: Table, fixes: Fixes) -> list[int]:
    def is_kept(column: int) -> bool:
        if not table.may_be_id(column):
            return True
        first = f"row {table.numbers[0]}, {table.name(column)}"
        advice = f", or pick one column of durations with --column: {table.choices()}"
        return fixes.settle("id", len(table.rows), first, advice) == "keep"

    return list(filter(is_kept, table.columns))


def _with_empty_rows(days: Ints, grid: Grid, table: Table, max_days: int, fixes: Fixes) -> Ints:
    """In a table of one column, an empty row may stand for a blank value."""
    count = sum(table.numbers[0] < number < table.numbers[-1] for number in grid.empty)
    if count == 0 or len(table.columns) > 1:
        return days
    if "empty-row" not in fixes.choices:
        fixes.notes.append(
            f"skipped {count:,} empty row(s) between the days; if they stand for agents who never "
            "left, pass --fix empty-row=active"
        )
    elif fixes.settle("empty-row", count, "") == "active":
        return np.append(days, np.full(count, max_days))
    return days


def _layout_notes(table: Table) -> list[str]:
    if table.skipped:
        shown = reprlib.repr([" ".join(filter(None, row)) for row in table.skipped])
        return [f"took {len(table.skipped)} row(s) as a title or header: {shown}"]
    counting = [str(number + 1) for number in range(len(table.columns))]
    if len(counting) > 1 and table.rows[0][table.columns.start : table.columns.stop] == counting:
        return [f"took row {table.numbers[0]} as days; if it numbers the columns, delete it"]
    return []
