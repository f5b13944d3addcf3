"""The leaderboard in words. Every format uses these, so each number says what kind it is."""

import json
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from masr_gym.baselines.leaderboard.board import PLAYED, Leaderboard, Row
from masr_gym.core.objectives import objective_named
from masr_gym.report import Cell, Column
from masr_gym.report.numbers import MISSING, at_least, with_interval, worst_case_text

UNBEATEN = "*"

_TOO_LARGE = "not computed at this size"


def mean_text(mean: float | None, high: float | None, sampled: bool) -> str:
    if mean is None:
        return MISSING
    is_estimate = high is not None and (sampled or high > mean)
    return with_interval(mean, high if is_estimate else None)


def instance_text(days: Sequence[int]) -> str:
    """``1 1 1 5`` as ``1x3 5``."""
    runs = [(day, len(list(run))) for day, run in groupby(days)]
    return " ".join(f"{day}x{count}" if count > 1 else str(day) for day, count in runs)


def case_text(row: Row) -> str:
    days = instance_text(row.worst_instance) or "-"
    return days + (f" / {instance_text(row.worst_predictions)}" if row.worst_predictions else "")


def title(board: Leaderboard) -> str:
    count = f"{board.episodes:,}"
    source = (
        f"{count} sampled instances, seed {board.seed}"
        if board.sampled
        else f"{count} listed instances"
    )
    if board.predictions is not None:
        source += f"; predictions {spec_text(board.predictions)}"
    return f"{board.objective} ratio on {board.game}; {source}"


def spec_text(spec: dict[str, Any]) -> str:
    return json.dumps({key: value for key, value in spec.items() if not isinstance(value, list)})


def is_listed(board: Leaderboard) -> bool:
    return bool(board.active_days["kind"] == "instances")


def columns(board: Leaderboard) -> list[Column]:
    has_intervals = board.sampled or any(row.ci_high != row.mean for row in board.rows)
    scores = [Column("mean ±95%" if has_intervals else "mean")]
    if board.predictions is not None:
        scores.append(Column("consistency"))
    return [
        Column("policy"),
        *scores,
        Column("worst case"),
        Column("regret", align_right=True),
        Column("mean cost", align_right=True),
        Column("sample max", align_right=True),
        Column("worst instance", max_width=32),
    ]


def cells(board: Leaderboard, row: Row) -> list[Cell]:
    """One for each name of ``header``."""
    marks = " in-sample" * row.in_sample + " played" * (row.method == PLAYED)
    scores = [Cell(mean_text(row.mean, row.ci_high, board.sampled) + marks, row.mean)]
    if board.predictions is not None:
        is_exact = bool(row.consistency_exact)
        bound = None if is_exact else row.worst_case_at_most
        scores.append(Cell(worst_case_text(row.consistency, is_exact, bound), row.consistency))
    return [
        Cell(row.policy + f" {UNBEATEN}" * row.unbeaten, row.policy),
        *scores,
        Cell(row_worst_case(row), row.worst_case),
        Cell(mean_text(row.regret, row.regret_ci_high, board.sampled), row.regret),
        Cell(f"{row.mean_cost:,.1f}", row.mean_cost),
        Cell("-" if row.sample_max is None else f"{row.sample_max:.4f}", row.sample_max),
        Cell(case_text(row), sum(row.worst_instance) or None),
    ]


def row_worst_case(row: Row) -> str:
    bound = row.worst_case_upper_bound or row.max_ratio
    return worst_case_text(row.worst_case, row.worst_case_exact, bound)


def optima(board: Leaderboard) -> list[str]:
    def mean_text(mean: float | None) -> str:
        return (
            _TOO_LARGE if mean is None else f"{mean:.4f} exact" + ", in-sample" * is_listed(board)
        )

    least = _TOO_LARGE
    if board.minimax is not None:
        least = f"{board.minimax:.4f} exact"
    elif board.minimax_lower_bound is not None:
        least = f"{at_least(board.minimax_lower_bound)} (from equal days; not solved at this size)"
    if board.minimax_deterministic is not None:
        least += f"; deterministic {board.minimax_deterministic:.4f} exact"
    mean = "Best possible mean" if board.predictions is None else "Best mean without predictions"
    lines = [f"{mean}: {mean_text(board.best_mean)}", f"Best possible worst case: {least}"]
    if board.max_ratio is not None:
        cap = f"under the cap of {board.max_ratio:.12g}"
        if board.best_mean_under_cap is not None:
            lines.append(f"{mean} {cap}: {mean_text(board.best_mean_under_cap)}")
        if board.best_consistency_lower_bound is not None:
            is_exact = board.best_consistency is not None
            text = worst_case_text(board.best_consistency_lower_bound, is_exact)
            how = "" if is_exact else " (by search; not solved at this size)"
            lines.append(f"Best possible consistency {cap}: {text}{how}")
    return lines


def legend(board: Leaderboard) -> list[str]:
    has_predictions = board.predictions is not None
    over = "all instances and predictions" if has_predictions else "all instances"
    who = ", the greatest agent's" * objective_named(board.objective).by_agent
    lines = [
        "These optima are for symmetric policies, in which the active agents act together.",
        f"{UNBEATEN} No other row is known to beat it on both mean and worst case.",
        f"worst case: over {over}{who}; >= marks a lower bound found by search.",
    ]
    if any(row.worst_case_upper_bound or row.max_ratio for row in board.rows):
        lines.append(
            "<= marks a proven bound on the expectation over coin flips, not on each episode."
        )
    if board.max_ratio is not None and board.best_mean is None:
        lines.append("There is no best-mean row to guard here; name other rows with --policy.")
    if has_predictions:
        lines.append("consistency: the worst case when the predictions are exact.")
    if any(row.method == PLAYED for row in board.rows):
        lines.append(
            "played: from episodes in the environment, so its interval includes coin flips."
        )
    lines += [
        "regret: the mean minus the best-mean policy's, paired on the same instances.",
        "sample max: the largest expected ratio among these instances; not a guarantee.",
        "worst instance: each agent's active days; 5x3 stands for three agents with 5 days."
        + " Any predictions follow the /." * has_predictions,
    ]
    return lines + [f"{row.policy}: {note}" for row in board.rows for note in row.notes]
