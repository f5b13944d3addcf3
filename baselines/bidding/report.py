"""The bidding leaderboard as a report, in which each number says what kind it is."""

from dataclasses import asdict
from typing import Any

from masr_gym.baselines.bidding.leaderboard import Leaderboard, Row
from masr_gym.bidding.config import GAME_NAME
from masr_gym.bidding.scores import SCORES, Scores
from masr_gym.core.distributions import Listed
from masr_gym.core.kinds import describe
from masr_gym.files.versioned import library_versions
from masr_gym.report import Cell, Column, Page, Report, TableRow
from masr_gym.report.numbers import at_least, exactly, with_interval

_MEANINGS = (
    "All agents follow the row's policy.",
    "overall ratio: the real cost over the overall optimum. subsidy: the part that nobody pays.",
    "own ratio: what an agent pays, over the least that it could pay alone.",
    "gain: how far one agent can lower its own ratio by deviating; 0 at a Nash equilibrium.",
    "hindsight gain: the same for an agent that knows everything; an upper bound on the gain.",
)


def as_report(board: Leaderboard, command: str = "") -> Report:
    scenario, records = board.scenario, [_record(row) for row in board.rows]
    data: dict[str, Any] = {
        "game": asdict(scenario.game),
        "active_days": describe(scenario.active_days),
        "predictions": describe(scenario.predictions),
        "episodes": board.episodes,
        "seed": board.seed,
        "rows": records,
        "notes": [f"{entry.name}: {note}" for entry in board.entries for note in entry.notes],
        "command": command,
        "versions": library_versions(),
    }

    def page() -> Page:
        from masr_gym.baselines.bidding.page import make_page  # it loads Matplotlib

        return make_page(board, data)

    notes = list(_MEANINGS)
    if any(row.scores.intervals for row in board.rows):
        notes += [
            f"±: an estimate with its 95% interval, from {board.episodes:,} episodes, seed "
            f"{board.seed}.",
            ">=: a lower bound, the gain of a deviation that was fitted on another sample.",
        ]
    if isinstance(scenario.active_days, Listed):
        notes.append("The scores are over the listed instances, which a deviating agent knows.")
    return Report(
        title=f"bidding on {scenario.game}; {data['predictions']['kind']} predictions",
        columns=[Column(name.replace("_", " ")) for name in ("rule", "policy", *SCORES)],
        rows=[_table_row(row) for row in board.rows],
        notes=notes + data["notes"],
        records=records,
        data=data,
        game_name=GAME_NAME,
        page=page,
    )


def _table_row(row: Row) -> TableRow:
    names = [Cell(text, text) for text in (row.rule, row.entry.name)]
    return TableRow([*names, *(_cell(row.scores, name) for name in SCORES)], row.entry.kind)


def _cell(scores: Scores, name: str) -> Cell:
    value = getattr(scores, name)
    if name not in scores.intervals:
        return Cell(exactly(value), value)
    high = scores.intervals[name][1]
    if name == "gain":
        return Cell(f"{at_least(value)} ±{high - value:.4f}", value)
    return Cell(with_interval(value, high), value)


def _record(row: Row) -> dict[str, object]:
    record: dict[str, object] = {"policy": row.entry.name, "rule": row.rule, "kind": row.entry.kind}
    for name in SCORES:
        low, high = row.scores.intervals.get(name, (None, None))
        record[name] = getattr(row.scores, name)
        record[f"{name}_exact"] = name not in row.scores.intervals
        record[f"{name}_ci_low"] = low
        record[f"{name}_ci_high"] = high
    return record
