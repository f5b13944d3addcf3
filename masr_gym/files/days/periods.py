"""Durations from each member's first and last date."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from masr_gym.common.arrays import Bools, Ints
from masr_gym.files.days.dates import ORDERS, readings, without_time
from masr_gym.files.days.grid import Cells, Counts
from masr_gym.files.days.numbers import is_blank, is_number, says_still_active
from masr_gym.files.days.rows import Rows

UNITS = ("day", "week", "month")

_NO_END_YEAR = 2999  # databases write an open end as 2999-12-31 or 9999-12-31
_DAY_0 = date(1970, 1, 1).toordinal()


def periods(
    rows: Rows,
    columns: Sequence[int],
    left: Bools | None,
    as_of: str | date | None,
    unit: str,
    max_days: int,
) -> tuple[Counts, Bools]:
    """Each member's number of units begun, and whether the member has left.

    Without ``left``, all who have an end have left.
    """
    cells = rows.cells(columns, without_time)
    options = [readings(text, whole_months=unit == "month") for text in cells.texts]
    order = _order(rows, cells, columns, options)
    dates = [each.get(order or "ymd") or next(iter(each.values()), None) for each in options]
    is_open = np.array(
        [
            found.year >= _NO_END_YEAR if found else _means_no_end(text)
            for text, found in zip(cells.texts, dates, strict=True)
        ],
        bool,
    )
    day = np.array([found.toordinal() if found else 0 for found in dates], np.int32) * ~is_open
    for at, kind in enumerate(("start", "end")):
        part = Cells(cells.texts, cells.codes[:, at : at + 1])
        faulty = (day == 0) & ~(is_open & (kind == "end"))
        _require_dates(rows, part, columns[at], faulty, day > 0)
        rows.settle(kind, part, [columns[at]], faulty)
    start, end = day[cells.codes[:, 0]], day[cells.codes[:, 1]]
    if left is not None and (unknown := left & (end == 0) & rows.kept).any():
        number = rows.table.number(int(unknown.argmax()))
        raise ValueError(f"the member in row {number} has left, but has no end date; fill it in")

    has_end, notes = end > 0, rows.fixes.notes
    if as_of is not None:
        last = _as_of(as_of, order, unit).toordinal()
    else:
        last = int(np.maximum(start, end).max(where=rows.whole, initial=1))
        if count := np.count_nonzero(~has_end & rows.kept):
            notes.append(
                f"{count:,} member(s) without an end counted as active on {date.fromordinal(last)}"
                ", the latest date in the file; --as-of gives the day of the export"
            )
    if count := np.count_nonzero((start > last) & rows.kept):
        notes.append(f"left out {count:,} member(s) who started after --as-of")
        rows.kept &= start <= last
    if count := np.count_nonzero((end > last) & rows.kept):
        notes.append(f"{count:,} member(s) who ended after --as-of counted as active on that day")
    has_left = has_end & (end <= last)
    end = np.where(has_left, end, last)
    lengths = np.where(rows.kept, _units_begun(start, end, unit), 1)
    days = _in_range(rows, lengths, columns[1], unit, max_days)
    return days, has_left if left is None else has_left & left


def _in_range(rows: Rows, lengths: Ints, end_column: int, unit: str, max_days: int) -> Counts:
    is_reversed = lengths < 1
    if np.count_nonzero(is_reversed) > np.count_nonzero(rows.kept & (lengths > 1)):
        raise ValueError("most ends lie before their starts; are --start and --end swapped?")
    faults = (
        ("nonpositive", is_reversed, "an end before its start", "", "drop"),
        (
            "too-large",
            lengths > max_days,
            f"a stay of more than {max_days:,} {unit}s",
            f", or raise --max-days from {max_days}, or count in a longer --unit",
            "clip",
        ),
    )
    for kind, faulty, what, advice, offer in faults:
        if faulty.any():
            first = f"row {rows.table.number(int(faulty.argmax()))}, {rows.table.name(end_column)}"
            count = int(faulty.sum())
            if rows.fixes.settle(kind, count, f"{first}, {what}", advice, [offer]) != "clip":
                rows.kept &= ~faulty
    return lengths.clip(1, max_days)[:, None]


def _means_no_end(text: str) -> bool:
    return is_blank(text) or says_still_active(text) or text == "0000-00-00"


def _require_dates(rows: Rows, cells: Cells, column: int, faulty: Bools, is_date: Bools) -> None:
    """A column in which most values are not dates has no fault that a fix should settle."""
    codes = cells.codes[rows.whole, 0]
    wrong = (faulty & ~np.array(list(map(is_blank, cells.texts)), bool))[codes]
    if np.count_nonzero(wrong) > np.count_nonzero(is_date[codes]):
        text = cells.texts[codes[wrong.argmax()]]
        advice = "write them like 2024-01-31"
        if is_number(text):
            advice = "if they are durations, pass --column in place of --start and --end"
        if readings(text, whole_months=True):
            advice = "for months without a day, pass --unit month"
        name = rows.table.name(column)
        raise ValueError(f"{name} holds values such as {text[:40]!r}, not dates; {advice}")


def _order(
    rows: Rows, cells: Cells, columns: Sequence[int], options: list[dict[str, date]]
) -> str | None:
    """The order of day, month and year that fits all the dates; None if it plays no part."""
    misfits = {
        order: np.array([bool(each) and order not in each for each in options], bool)
        for order in ORDERS
    }
    firsts = {order: rows.first(cells, columns, misfits[order]) for order in ORDERS}
    fitting = [order for order in ORDERS if firsts[order] is None]
    if not fitting:
        raise ValueError(
            f"its dates have no one order: the day is not first at {firsts['dmy']}, and the month "
            f"is not first at {firsts['mdy']}; write them all like 2024-01-31"
        )
    chosen = rows.fixes.choices.get("date-order")
    if chosen is not None and chosen not in fitting:
        raise ValueError(f"--fix date-order={chosen} does not fit {firsts[chosen]}")
    is_open = np.array([len({each.get(order) for order in fitting}) > 1 for each in options], bool)
    if is_open.any():
        rows.settle("date-order", cells, columns, is_open, offer=fitting)
        rows.fixes.require_settled()
    return chosen or (fitting[0] if len(fitting) == 1 else None)


def _as_of(as_of: str | date, order: str | None, unit: str) -> date:
    options = readings(str(as_of), whole_months=unit == "month")
    if order in options:
        return options[order]
    if len(set(options.values())) != 1:
        problem = "could be read in more than one way" if options else "is not a date"
        raise ValueError(f"--as-of {str(as_of)!r} {problem}; write it like 2024-01-31")
    return next(iter(options.values()))


def _units_begun(start: Counts, end: Counts, unit: str) -> Ints:
    """Both dates count. A month from 31 January begins anew on the last day of February."""
    if unit == "month":
        first, last = ((each - _DAY_0).astype("datetime64[D]") for each in (start, end))
        first_month, last_month = first.astype("datetime64[M]"), last.astype("datetime64[M]")
        is_months_end = (last + 1).astype("datetime64[M]") > last_month
        has_begun = (last - last_month >= first - first_month) | is_months_end
        begun: Ints = (last_month - first_month).astype(np.int64) + has_begun
    else:
        begun = (end - start) // (7 if unit == "week" else 1) + 1
    return begun
