"""Which columns hold what: the user's options, and the questions when they leave it open."""

import reprlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from masr_gym.files.days.dates import is_date
from masr_gym.files.days.fixes import Fixes
from masr_gym.files.days.meaning import is_id_name, why_not_agents
from masr_gym.files.days.numbers import is_number, is_text, read_number, says_still_active
from masr_gym.files.days.table import Table

DATES_ADVICE = "for dates, pass --start COLUMN --end COLUMN"


@dataclass(frozen=True)
class Request:
    """The columns that the user named, each by its name or its number from 1."""

    column: str | None
    columns: str | Sequence[str] | None
    event: str | None
    start: str | None
    end: str | None
    group: str | None
    predictions: str | Sequence[str] | None

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None):
            raise ValueError("--start and --end go together")
        if sum(each is not None for each in (self.column, self.columns, self.start)) > 1:
            raise ValueError("give only one of --column, --columns, and --start with --end")

    @property
    def names(self) -> list[str]:
        """All that may be a name in the header."""
        names = [self.column, self.start, self.end, self.group, self.event]
        names.append(self.event and self.event.partition("=")[0])
        for listed in (self.columns, self.predictions):
            names += [listed, *listed.split(",")] if isinstance(listed, str) else listed or []
        return list(dict.fromkeys(name for name in names if name))


@dataclass(frozen=True)
class Columns:
    """Where things are in the table. There are either ``days`` or ``dates``."""

    days: list[int]
    dates: list[int]  # the start and the end
    event: int | None
    event_value: str | None
    group: int | None
    predictions: list[int]

    @property
    def used(self) -> list[int]:
        single = [each for each in (self.event, self.group) if each is not None]
        return [*self.days, *self.dates, *single, *self.predictions]


def find_columns(table: Table, request: Request, fixes: Fixes) -> Columns:
    event, value = request.event, None
    if event is not None and "=" in event and not table.named(event):
        event, _, value = event.partition("=")
    found = Columns(
        days=_listed(table, request.columns if request.column is None else [request.column]),
        dates=[table.find(name) for name in (request.start, request.end) if name is not None],
        event=None if event is None else table.find(event),
        event_value=value,
        group=None if request.group is None else table.find(request.group),
        predictions=_listed(table, request.predictions),
    )
    for name in filter(str.isdecimal, request.names):
        if (named := table.named(name)) and named != [int(name) - 1]:
            fixes.notes.append(
                f"took {name} as the name of {table.name(named[0])}, not as a number"
            )
    for column, count in Counter(found.used).items():
        if count > 1:
            raise ValueError(f"{table.name(column)} is asked for twice")
    if not found.days and not found.dates:
        found.days.extend(
            _only_durations(table, found, fixes) if found.used else _all(table, fixes)
        )
    if len(found.days) > 1 and (found.event is not None or found.group is not None):
        raise ValueError("--event and --group read one member a row: give --column, not --columns")
    if found.predictions and len(found.predictions) != max(len(found.days), 1):
        raise ValueError(
            f"there are {max(len(found.days), 1)} column(s) of days and {len(found.predictions)} "
            "of predictions; give --prediction-column one for each, in the same order"
        )
    return found


def _listed(table: Table, names: str | Sequence[str] | None) -> list[int]:
    if isinstance(names, str):
        names = [names] if table.named(names) else [name.strip() for name in names.split(",")]
    if names is not None and not names:
        raise ValueError("an empty list names no column")
    return [table.find(name) for name in names or []]


def _only_durations(table: Table, found: Columns, fixes: Fixes) -> list[int]:
    """The one column that is left to hold them."""
    others = [at for at in table.columns if at not in found.used and not table.is_index(at)]
    numeric = [at for at in others if any(map(is_number, table.sample(at)))]
    left = [at for at in numeric if not (table.header and is_id_name(table.header[at]))]
    if len(left) > 1 and table.header and not table.header[left[0]]:
        del left[0]
    has_dates = any(any(map(is_date, table.sample(at))) for at in others)
    if len(left) != 1 or has_dates:
        dates = f"; {DATES_ADVICE}" * has_dates
        raise ValueError(f"say which are the durations, with --column: {table.choices()}{dates}")
    fixes.notes.append(f"took {table.name(left[0])} as the durations")
    return left


def _all(table: Table, fixes: Fixes) -> list[int]:
    """Every column but those of ids, once they are seen to be alike."""
    index = [at for at in table.columns if table.is_index(at)]
    fixes.notes += [f"left out {table.name(at)}, the index of a data frame" for at in index]
    columns = [at for at in table.columns if at not in index]
    dates = [at for at in columns if any(map(is_date, table.sample(at)[:20]))]
    if len(dates) > 1 and not any(map(is_number, table.sample(dates[0]))):
        raise ValueError(
            f"{table.name(dates[0])} holds dates; {DATES_ADVICE}, or pick a column of durations "
            f"with --column: {table.choices()}"
        )
    ids = [at for at in columns if table.may_be_id(at)]
    days = [at for at in columns if at not in ids]
    _require_agents(table, days)
    for column in ids:
        cells = table.sample(column)
        is_named = table.header and (is_id_name(table.header[column]) or not table.header[column])
        may_be_days = all(is_number(cell) and (read_number(cell) or 0) >= 1 for cell in cells)
        may_keep = may_be_days and not (is_named and days) and not _why(table, [column, *days])
        advice = f", or pick one column of durations with --column: {table.choices()}"
        if len(days) == 1 and len(set(cells)) < len(cells):
            advice += "; if it names each member's group, pass it as --group"
        first = f"row {table.number(0)}, {table.name(column)}"
        offer = ("drop", "keep") if may_keep else ("drop",)
        if fixes.settle("id", len(table.rows), first, advice, offer) == "keep":
            days = sorted([column, *days])
            _require_agents(table, days)
    return days


def _why(table: Table, columns: list[int]) -> str | None:
    if len(columns) < 2:
        return None
    names = [table.header[at] for at in columns] if table.header else []
    return why_not_agents(names, [table.sample(at) for at in columns])


def _require_agents(table: Table, columns: list[int]) -> None:
    if len(columns) > 1:
        for column in columns:
            cells = table.sample(column)
            n_numbers = sum(map(is_number, cells))
            words = [cell for cell in cells if is_text(cell) and not says_still_active(cell)]
            n_remarks = sum(not any(map(str.isdigit, word)) for word in words)
            if (words and not n_numbers) or n_remarks > 1.5 * n_numbers:
                raise ValueError(
                    f"{table.name(column)} holds text, not days; list the agents' columns with "
                    "--columns, or pick one column of durations with --column, adding --event if "
                    f"another says who has left. Choose from: {table.choices()}"
                    + f"; {DATES_ADVICE}"
                    * is_date(words[0])
                )
    if reason := _why(table, columns):
        names = f" {reprlib.repr([table.header[at] for at in columns])}" if table.header else ""
        raise ValueError(
            f"its columns{names} look like facts about one member a row, not like one agent each "
            f"({reason}). Say what they hold:\n"
            "  --column COLUMN         the durations\n"
            "  --event COLUMN[=VALUE]  whether the member has left\n"
            "  --group COLUMN          the member's group\n"
            "  --columns A,B,...       only those that are agents, if several are\n"
            f"  choose from: {table.choices()}"
        )
