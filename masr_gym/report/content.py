"""What a report holds. All its text is plain: each format does its own escaping."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from masr_gym.report.stored import FORMAT_VERSION


class Column(NamedTuple):
    """A column of the table.

    Attributes:
        align_right: In the terminal.
        max_width: The terminal cuts longer text at a space; the other formats give it whole.
    """

    name: str
    align_right: bool = False
    max_width: int | None = None


class Cell(NamedTuple):
    """The text to show, and the value by which the page sorts it. None counts as the greatest."""

    text: str
    key: float | str | None


class TableRow(NamedTuple):
    """A cell for each column. ``kind`` sets the colour on the page; see ``charts.COLOURS``."""

    cells: Sequence[Cell]
    kind: str = "baseline"


class Picture(NamedTuple):
    """A chart under a heading of its own. ``description`` is for those who cannot see it."""

    heading: str
    description: str
    png: bytes
    note: str = ""


class Card(NamedTuple):
    """A small picture of one policy, in a grid of them."""

    heading: str
    description: str
    png: bytes
    note: str = ""
    kind: str = "baseline"


@dataclass(frozen=True, kw_only=True)
class Page:
    """What the HTML page shows besides the table and its captions.

    Attributes:
        subject: The game, as in the heading "Multi-agent ski rental leaderboard".
        name_column: The index of the column that names the policy, which takes the row's colour.
        sorted_by: The index of the column by which the rows are in rising order, if any.
        cards_note: Stands above the cards.
        command: The command that made the report, if one did.
        settings: Further lines on how it was made, by their labels.
        versions: Of the libraries, by name.
    """

    subject: str
    name_column: int = 0
    sorted_by: int | None = None
    pictures: Sequence[Picture] = ()
    cards: Sequence[Card] = ()
    cards_note: str = ""
    command: str
    settings: Mapping[str, str]
    versions: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class Report:
    """A table with its captions, for people, and the values behind it, for programs.

    Attributes:
        title: One line that says what was measured, and on what.
        highlights: Lines with the main results, such as the best possible scores.
        notes: Lines that explain the columns and their marks.
        records: The rows of the CSV, each by column name. A list is joined with spaces.
        data: The content of the JSON.
        game_name: Names the game in the JSON. None is the paper's game.
        format_version: Of the JSON.
        page: Called only for HTML, since Matplotlib is slow to load and to draw.
    """

    title: str
    columns: Sequence[Column]
    rows: Sequence[TableRow]
    highlights: Sequence[str] = ()
    notes: Sequence[str] = ()
    records: Sequence[Mapping[str, object]]
    data: dict[str, Any]
    game_name: str | None
    format_version: int = FORMAT_VERSION
    page: Callable[[], Page]
