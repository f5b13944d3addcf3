"""The leaderboard as text, in each format."""

from collections.abc import Callable
from dataclasses import fields

from masr_gym.baselines.leaderboard import captions
from masr_gym.baselines.leaderboard.board import Leaderboard, Row
from masr_gym.core.checks import one_of
from masr_gym.files.text import csv_text, markdown_table, markdown_text, plain_table

_LONGEST_INSTANCE = 32  # characters in the terminal; the other formats give it whole
_DRAWN_ONLY = ("histogram_edges", "histogram", "buying_region")


def format_leaderboard(board: Leaderboard, format: str = "table") -> str:
    """``format`` is "table", "json", "csv", "md" or "html"."""
    return FORMATS[one_of("format", format, FORMATS)](board)


def _table(board: Leaderboard) -> str:
    rows = []
    for row in board.rows:
        *cells, instance = captions.cells(board, row)
        if len(instance) > _LONGEST_INSTANCE:
            instance = instance[: _LONGEST_INSTANCE - 4].rsplit(" ", 1)[0] + " ..."
        rows.append([*cells, instance])
    table = plain_table(captions.header(board), rows, right=("regret", "mean cost", "sample max"))
    notes = "\n".join([*captions.optima(board), *captions.legend(board)])
    return f"{captions.title(board)}\n\n{table}\n{notes}\n"


def _csv(board: Leaderboard) -> str:
    names = [field.name for field in fields(Row) if field.name not in _DRAWN_ONLY]
    shared = ("objective", "episodes", "sampled", "seed", "best_mean", "minimax")

    def values(row: Row) -> list[object]:
        own = {**vars(row), "worst_instance": " ".join(map(str, row.worst_instance))}
        return [*(own[name] for name in names), *(getattr(board, name) for name in shared)]

    return csv_text([*names, *shared], map(values, board.rows))


def _markdown(board: Leaderboard) -> str:
    table = markdown_table(captions.header(board), (captions.cells(board, r) for r in board.rows))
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
