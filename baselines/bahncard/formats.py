"""The leaderboard as a report, which can be written in any format."""

import json
from collections.abc import Collection
from dataclasses import asdict

from masr_gym.bahncard.game import GAME_NAME
from masr_gym.baselines.bahncard.leaderboard import CardLeaderboard, CardRow
from masr_gym.baselines.bahncard.policies import BASELINES
from masr_gym.files.versioned import library_versions
from masr_gym.report import Cell, Column, Page, Picture, Report, TableRow, format_report
from masr_gym.report.numbers import MISSING, at_least, at_most, with_interval

_COLUMNS = (Column("policy"), Column("mean ±95%"), Column("worst case"), Column("proven bound"))
_LEGEND = (
    "worst case: the highest ratio of any one episode; >= marks a lower bound found by search.",
    "proven bound: no episode's ratio is higher, whatever the fares.",
)
_TRACES_NOTE = "The instances come from the given traces: a policy trained on them is in-sample."


def format_card_leaderboard(board: CardLeaderboard, format: str = "table") -> str:
    """Write a leaderboard out.

    Args:
        board: From ``make_card_leaderboard``.
        format: "table", "json", "csv", "md" or "html".

    Returns:
        The text.
    """
    return format_report(as_report(board), format)


def as_report(board: CardLeaderboard, command: str = "", learned: Collection[str] = ()) -> Report:
    """``learned`` names the rows of the shipped policies, which get a colour of their own."""
    game, fares, versions = board.scenario.game, board.scenario.describe_fares(), library_versions()
    kinds = [_kind(row, learned) for row in board.rows]
    rows = [{k: v for k, v in vars(row).items() if k != "worst_fares"} for row in board.rows]
    method = {"episodes": board.episodes, "seed": board.seed}
    notes = list(_LEGEND)
    if fares["kind"] == "traces":
        notes.append(_TRACES_NOTE)
    notes += [f"{row.policy}: {note}" for row in board.rows for note in row.notes]

    def page() -> Page:
        return Page(
            subject="Group Bahncard",
            sorted_by=1,
            pictures=[_chart(board, kinds)],
            command=command,
            settings={"Fares": json.dumps(fares)},
            versions=versions,
        )

    return Report(
        title=f"Bahncard ratio on {game}; {board.episodes:,} sampled instances, seed {board.seed}",
        columns=_COLUMNS,
        rows=[TableRow(_cells(row), kind) for row, kind in zip(board.rows, kinds, strict=True)],
        notes=notes,
        records=[row | method for row in rows],
        data={
            "game": asdict(game),
            "fares": fares,
            **method,
            "rows": rows,
            "command": command,
            "versions": versions,
        },
        game_name=GAME_NAME,
        page=page,
    )


def _kind(row: CardRow, learned: Collection[str]) -> str:
    if row.policy in BASELINES:
        return "baseline"
    return "learned" if row.policy in learned else "added"


def _cells(row: CardRow) -> list[Cell]:
    bound = row.worst_case_upper_bound
    return [
        Cell(row.policy, row.policy),
        Cell(with_interval(row.mean, row.ci_high), row.mean),
        Cell(at_least(row.worst_case), row.worst_case),
        Cell(MISSING if bound is None else at_most(bound), bound),
    ]


def _chart(board: CardLeaderboard, kinds: list[str]) -> Picture:
    from masr_gym.report.charts import Point, scatter_png  # it loads Matplotlib

    points = []
    for row, kind in zip(board.rows, kinds, strict=True):
        bound = row.worst_case_upper_bound
        bracket = None if bound is None else (row.worst_case, bound)
        points.append(Point(row.policy, row.mean, row.worst_case, kind, True, y_range=bracket))
    return Picture(
        "Mean against worst case",
        "Each policy's mean against a lower bound on its worst case",
        scatter_png(points, "mean ratio", "worst case", stretch_y=True),
        "A line above a point ends at its proven bound.",
    )
