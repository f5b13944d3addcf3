"""``read_days``."""

import datetime
import os
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.checks import one_of, whole_number
from masr_gym.files.days.columns import Columns, Request, find_columns
from masr_gym.files.days.events import unused_event_warning, who_left
from masr_gym.files.days.fixes import Fixes
from masr_gym.files.days.formats import STANDARD_INPUT, read_grid
from masr_gym.files.days.grid import Counts
from masr_gym.files.days.groups import group_of_each, members
from masr_gym.files.days.periods import UNITS, periods
from masr_gym.files.days.rows import Rows
from masr_gym.files.days.survival import kaplan_meier, weighted_pairs
from masr_gym.files.days.table import Table
from masr_gym.files.days.values import Values

LONGEST_HORIZON = 10**6  # the estimate holds a chance for each day


class UnusedEventWarning(UserWarning):
    """A table seems to say who has left, but was read as if all had."""


@dataclass(frozen=True, eq=False)
class DaysFile:
    """What a file held.

    Attributes:
        days: Durations, shape (n,), or instances, shape (n, M).
        max_days: The horizon that they were checked against.
        notes: What was read, and everything that was skipped or changed.
        left: For durations, whether each member has left, if the file says. The duration of one
            who has not is only "so far": use ``arguments`` or ``chances``, which allow for that.
        chances: With ``left``, the Kaplan-Meier estimate of the chance of each day from 1.
        predictions: The predicted days, in the shape of ``days``, if a column was named.
    """

    days: Ints
    max_days: int
    notes: tuple[str, ...]
    left: Bools | None = None
    chances: Floats | None = None
    predictions: Ints | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """For ``gym.make`` or ``make_scenario``."""
        arguments: dict[str, Any] = {"max_days": self.max_days}
        if self.days.ndim == 2:
            source = {"kind": "instances", "rows": self.days}
            arguments["n_agents"] = self.days.shape[1]
        elif self.chances is None:
            source = {"kind": "empirical", "values": self.days}
        else:
            days = np.flatnonzero(self.chances) + 1
            source = {"kind": "empirical", "values": days, "weights": self.chances[days - 1]}
        if self.predictions is not None:
            pairs: dict[str, Any] = {"days": self.days, "predicted": self.predictions}
            if self.left is not None and self.chances is not None:
                weighted = weighted_pairs(self.days, self.left, self.predictions, self.chances)
                pairs = dict(zip(("days", "predicted", "weights"), weighted, strict=True))
            arguments["predictions"] = {"kind": "paired", **pairs}
        return {"active_days": source, **arguments}


def read_days(
    path: str | os.PathLike[str],
    max_days: int,
    *,
    column: str | int | None = None,
    columns: str | Sequence[str | int] | None = None,
    event: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: str | datetime.date | None = None,
    unit: str | None = None,
    group: str | int | None = None,
    n_agents: int | None = None,
    prediction_column: str | int | Sequence[str | int] | None = None,
    sheet: str | None = None,
    fixes: Mapping[str, str] | None = None,
) -> DaysFile:
    """Read one instance a row, or one member a row. Columns go by name, or by number from 1.

    Args:
        path: CSV, TSV, text, JSON, JSON Lines, xlsx, ods, npy or Parquet, gzipped or not. "-" is
            standard input.
        max_days: H. A value that is not a day in 1..H needs a choice in ``fixes``.
        column: The column of durations.
        columns: The agents' columns within a wider table, as a list or as "A,B,C".
        event: "COLUMN" or "COLUMN=VALUE": the member has left; otherwise the duration is only
            "so far". Without a value, the column must hold 0/1, true/false or yes/no.
        start: The column of each member's first day.
        end: The column of each member's last day, blank for those who have not left.
        as_of: The last day that the records cover; by default, the latest date in them.
        unit: What dates are counted in: "day" (the default), "week" or "month".
        group: The column of each member's group. Each group is then an instance.
        n_agents: The size of the groups to keep, where they differ. Rows of instances must have it.
        prediction_column: The column of predicted days; for rows of instances, one for each agent.
        sheet: The workbook's sheet; by default, the first visible one with numbers.
        fixes: How to settle each kind of fault, such as ``{"blank": "active"}``.

    Returns:
        The days, notes on how they were read, and the ``arguments`` that make a game of them.

    Raises:
        ValueError: The file cannot be read, or needs a decision. The message names the option.
    """
    max_days = whole_number("max_days", max_days, high=LONGEST_HORIZON)
    n_agents = None if n_agents is None else whole_number("n_agents", n_agents)
    choices = Fixes(fixes or {})
    column, event, start, end, group = (
        None if name is None else str(name) for name in (column, event, start, end, group)
    )
    request = Request(column, _names(columns), event, start, end, group, _names(prediction_column))
    if start is None and (as_of is not None or unit is not None):
        raise ValueError("--as-of and --unit need --start and --end")
    unit = one_of("unit", "day" if unit is None else unit, UNITS)
    try:
        table = Table.of(read_grid(Path(path), sheet, request.names, choices), request.names)
        found = find_columns(table, request, choices)
        rows = Rows(table, found, choices)
        days, left, predictions = _read_members(rows, found, as_of, unit, max_days)
        groups = None if found.group is None else group_of_each(rows, found.group)
        choices.require_settled()
        may_hide_stayers = days.shape[1] == 1 and (left is None or left[rows.kept].all())

        if groups is None:
            kept = _kept_rows(rows, is_members=days.shape[1] == 1)
            left = None if left is None else left[rows.kept]
        else:
            kept = members(rows, groups, n_agents), 0
            _require_ended(days[kept], None if left is None else left[kept[0]], max_days)
            left = None
        result = _with_empty_rows(days[kept].astype(np.int64), table, max_days, choices)
        if not result.size:
            raise ValueError("no days are left in it")
        if result.ndim == 2 and n_agents not in (None, result.shape[1]):
            raise ValueError(f"it has {result.shape[1]} agents a row, but --n-agents is {n_agents}")
    except ValueError as error:
        raise type(error)(f"cannot read {source_name(path)}: {error}") from None

    notes = [*table.grid.notes, *_layout_notes(table), *choices.notes]
    if may_hide_stayers and event is None and (warning := unused_event_warning(table, found.used)):
        warnings.warn(f"{source_name(path)}: {warning}", UnusedEventWarning, stacklevel=2)
        notes.append(f"warning: {warning}")
    del table, rows  # the estimate needs their memory
    chances = None
    if left is not None:
        chances = kaplan_meier(result, left, max_days)
        notes += _estimate_notes(result, left, chances)
    kind = "durations" if result.ndim == 1 else f"instances of {result.shape[1]:,} agents"
    notes.append(f"read {len(result):,} {kind}")
    predicted = None if predictions is None else predictions[kept].astype(np.int64)
    return DaysFile(result, max_days, tuple(notes), left, chances, predicted)


def source_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if Path(path) == STANDARD_INPUT else str(path)


def _names(names: str | int | Sequence[str | int] | None) -> str | list[str] | None:
    if names is None or isinstance(names, str):
        return names
    return [str(name) for name in np.atleast_1d(np.array(names, dtype=object))]


def _read_members(
    rows: Rows, found: Columns, as_of: str | datetime.date | None, unit: str, max_days: int
) -> tuple[Counts, Bools | None, Counts | None]:
    """Every row's days, whether its member has left, and its predictions."""

    def values(columns: list[int]) -> Values:
        return Values(rows, rows.cells(columns), columns, max_days)

    if not rows.table.rows or not (found.days or found.dates):
        rows.fixes.require_settled()
        raise ValueError("no days are left in it")
    left = None if found.event is None else who_left(rows, found.event, found.event_value)
    if found.dates:
        days, left = periods(rows, found.dates, left, as_of, unit, max_days)
    else:
        days = values(found.days).durations(None if left is None else left & rows.kept)
    return days, left, values(found.predictions).predictions() if found.predictions else None


def _kept_rows(rows: Rows, is_members: bool) -> tuple[Bools | Ints, int | slice]:
    """The index that takes durations, or instances, out of every row's values."""
    if is_members:
        return rows.kept, 0
    if count := np.count_nonzero(rows.whole & ~rows.kept):
        rows.fixes.notes.append(f"{count:,} whole row(s) went with the dropped values")
    return rows.kept, slice(None)


def _require_ended(days: Counts, left: Bools | None, max_days: int) -> None:
    if left is not None and (count := np.count_nonzero(~left & (days < max_days))):
        raise ValueError(
            f"{count:,} member(s) of its groups have not left yet, and an instance needs every "
            "member's whole duration. Leave out --group to estimate the members' durations, and "
            "draw groups of --n-agents from them"
        )


def _with_empty_rows(days: Ints, table: Table, max_days: int, fixes: Fixes) -> Ints:
    """In a table of one column, an empty row may stand for a blank value."""
    empty = table.grid.empty
    count = int(((table.number(0) < empty) & (empty < table.number(-1))).sum())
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
    first_row = table.grid.head[0][table.columns.start : table.columns.stop]
    counting = [str(number + 1) for number in range(len(table.columns))]
    is_counting = first_row == counting or (len(counting) > 2 and first_row[1:] == counting[:-1])
    if len(counting) > 1 and is_counting and not table.header:
        return [f"took row {table.number(0)} as days; if it numbers the columns, delete it"]
    return []


def _estimate_notes(days: Ints, left: Bools, chances: Floats) -> list[str]:
    if left.all():
        return []
    max_days, last = len(chances), int(days.max(where=left & (days < len(chances)), initial=0))
    notes = [
        f"{np.count_nonzero(~left):,} of {len(days):,} members have not left yet, which the "
        "Kaplan-Meier estimate allows for"
    ]
    if chances[-1] > 0:
        when = f"after the departures up to day {last}" if last else "as nobody left earlier"
        notes.append(
            f"a chance of {chances[-1]:.3g} ({chances[-1]:.1%}) is left {when}, and goes to "
            f"max_days ({max_days})"
        )
    return notes
