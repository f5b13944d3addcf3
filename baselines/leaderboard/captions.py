"""The leaderboard in words. Every format uses these, so each number says what kind it is."""

import json
import math
from collections.abc import Sequence
from itertools import groupby

from masr_gym.baselines.leaderboard.board import Leaderboard, Row

UNBEATEN = "*"


def at_least(bound: float) -> str:
    """Rounded down, so that it stays a lower bound."""
    return f">= {math.floor(bound * 1e4 + 1e-7) / 1e4:.4f}"


def worst_case_text(ratio: float, exact: bool, upper_bound: float | None = None) -> str:
    if exact:
        return f"{ratio:.4f} exact"
    return at_least(ratio) + (
        f", <= {math.ceil(upper_bound * 1e4) / 1e4:.4f}" if upper_bound else ""
    )


def with_interval(mean: float | None, high: float | None, sampled: bool) -> str:
    if mean is None:
        return "-"
    text = f"{round(mean, 4) + 0.0:.4f}"  # adding 0.0 turns -0.0 into 0.0
    return f"{text} ±{high - mean:.4f}" if sampled and high is not None else text


def instance_text(days: Sequence[int]) -> str:
    """``1 1 1 5`` as ``1x3 5``."""
    runs = [(day, len(list(run))) for day, run in groupby(days)]
    return " ".join(f"{day}x{count}" if count > 1 else str(day) for day, count in runs)


def title(board: Leaderboard) -> str:
    count = f"{board.episodes:,}"
    source = (
        f"{count} sampled instances, seed {board.seed}"
        if board.sampled
        else f"{count} listed instances"
    )
    return f"{board.objective} ratio on {board.game}; {source}"


def distribution_text(board: Leaderboard) -> str:
    lists = {"rows", "values", "weights"}
    return json.dumps({k: v for k, v in board.active_days.items() if k not in lists})


def header(board: Leaderboard) -> list[str]:
    mean = "mean ±95%" if board.sampled else "mean"
    return ["policy", mean, "worst case", "regret", "mean cost", "sample max", "worst instance"]


def cells(board: Leaderboard, row: Row) -> list[str]:
    return [
        row.policy + f" {UNBEATEN}" * row.unbeaten,
        with_interval(row.mean, row.ci_high, board.sampled) + " in-sample" * row.in_sample,
        worst_case_text(row.worst_case, row.worst_case_exact, row.worst_case_upper_bound),
        with_interval(row.regret, row.regret_ci_high, board.sampled),
        f"{row.mean_cost:,.1f}",
        f"{row.sample_max:.4f}",
        instance_text(row.worst_instance),
    ]


def optima(board: Leaderboard) -> list[str]:
    best = "not computed at this size"
    if board.best_mean is not None:
        best = f"{board.best_mean:.4f} exact" + (", in-sample" * (not board.sampled))
    least = "not computed at this size"
    if board.minimax is not None:
        least = f"{board.minimax:.4f} exact"
    elif board.minimax_lower_bound is not None:
        least = f"{at_least(board.minimax_lower_bound)} (from equal days; not solved at this size)"
    if board.minimax_deterministic is not None:
        least += f"; deterministic {board.minimax_deterministic:.4f} exact"
    return [f"Best possible mean: {best}", f"Best possible worst case: {least}"]


def legend(board: Leaderboard) -> list[str]:
    who = ", the greatest agent's" * (board.objective == "individual")
    return [
        f"{UNBEATEN} No other row is known to beat it on both mean and worst case.",
        f"worst case: over all instances{who}; >= marks a lower bound found by search.",
        "regret: the mean minus the best-mean policy's, paired on the same instances.",
        "sample max: the largest expected ratio among these instances; not a guarantee.",
        "worst instance: each agent's active days; 5x3 stands for three agents with 5 days.",
    ]
