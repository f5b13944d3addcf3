"""The leaderboard as a report, which can be written in any format."""

from dataclasses import fields

from masr_gym.baselines.leaderboard import captions
from masr_gym.baselines.leaderboard.board import Leaderboard, Row, stored_content
from masr_gym.report import Page, Report, TableRow, format_report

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
    return format_report(as_report(board), format)


def as_report(board: Leaderboard) -> Report:
    def page() -> Page:
        from masr_gym.baselines.leaderboard.page import make_page  # it loads Matplotlib

        return make_page(board)

    return Report(
        title=captions.title(board),
        columns=captions.columns(board),
        rows=[TableRow(captions.cells(board, row), row.kind) for row in board.rows],
        highlights=captions.optima(board),
        notes=captions.legend(board),
        records=[_csv_record(board, row) for row in board.rows],
        data=stored_content(board),
        game_name=None,
        format_version=board.format_version,
        page=page,
    )


def _csv_record(board: Leaderboard, row: Row) -> dict[str, object]:
    values = vars(board) | vars(row)
    return {name: values[name] for name in _CSV_COLUMNS}
