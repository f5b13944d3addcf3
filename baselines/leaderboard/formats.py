"""The leaderboard as text, in each format."""

from collections.abc import Callable
from dataclasses import fields

from masr_gym.baselines.leaderboard import captions
from masr_gym.baselines.leaderboard.board import Leaderboard, Row
from masr_gym.common.checks import one_of
from masr_gym.files.text import csv_text, markdown_table, markdown_text, plain_table

_LONGEST_INSTANCE = 32  # characters in the terminal; the other formats give it whole
# New columns go at the end, so that scripts which count them keep working.
_ROW_FIELDS = [field.name for field in fields(Row)]
_CSV_COLUMNS = (
    *_ROW_FIELDS[: _ROW_FIELDS.index("histogram_edges")],
    *("objective", "episodes", "sampled", "seed", "best_mean", "minimax"),
    *_ROW_FIELDS[_ROW_FIELDS.index("method") :],
    "best_consistency",
)


def format_leaderboard(board: Leaderboard, format: str = "table") -> str:
    """Write a leaderboard out.

    Args:
        board: From ``make_leaderboard`` or ``load_leaderboard``.
        format: "table", "json", "csv", "md" or "html".

    Returns:
        The text.
    """
    return FORMATS[one_of("format", format, FORMATS)](board)


def _texts(board: Leaderboard, row: Row) -> list[str]:
    return [cell.text for cell in captions.cells(board, row)]


def _table(board: Leaderboard) -> str:
    rows = []
    for row in board.rows:
        *cells, instance = _texts(board, row)
        if len(instance) > _LONGEST_INSTANCE:
            instance = instance[: _LONGEST_INSTANCE - 4].rsplit(" ", 1)[0] + " ..."
        rows.append([*cells, instance])
    table = plain_table(captions.header(board), rows, right=("regret", "mean cost", "sample max"))
    notes = "\n".join([*captions.optima(board), *captions.legend(board)])
    return f"{captions.title(board)}\n\n{table}\n{notes}\n"


def _csv(board: Leaderboard) -> str:
    def values(row: Row) -> list[object]:
        known = {**vars(board), **vars(row)}
        return [
            " ".join(map(str, known[name])) if isinstance(known[name], list) else known[name]
            for name in _CSV_COLUMNS
        ]

    return csv_text(_CSV_COLUMNS, map(values, board.rows))


def _markdown(board: Leaderboard) -> str:
    table = markdown_table(captions.header(board), (_texts(board, row) for row in board.rows))
    notes = [*captions.optima(board), *captions.legend(board)]
    bullets = "".join(f"- {markdown_text(note)}\n" for note in notes)
    return f"**{markdown_text(captions.title(board))}**\n\n{table}\n{bullets}"


def _html(board: Leaderboard) -> str:
    from masr_gym.baselines.leaderboard.page import render_page  # it loads Matplotlib

    return render_page(board)


FORMATS: dict[str, Callable[[Leaderboard], str]] = {
    "table": _table,
    "json": Leaderboard.to_json,
    "csv": _csv,
    "md": _markdown,
    "html": _html,
}
