"""The lines above and below the table, which say what kind of number each score is."""

import json
from typing import Any

from masr_gym.baselines.leaderboard.board import PLAYED, Leaderboard
from masr_gym.baselines.leaderboard.table import EACH_EPISODE, UNBEATEN, expectation_bound
from masr_gym.core.objectives import OVERALL, objective_named
from masr_gym.report.numbers import at_least, exactly, rounded

_TOO_LARGE = "not computed at this size"


def title(board: Leaderboard) -> str:
    if board.sampled:
        source = f"{board.episodes:,} sampled instances, seed {board.seed}"
    else:
        source = f"{board.episodes:,} listed instances"
    if board.predictions is not None:
        source += f"; predictions {spec_text(board.predictions)}"
    return f"{board.objective} ratio on {board.game}; {source}"


def spec_text(spec: dict[str, Any]) -> str:
    """A kind of days or of predictions, without its lists, which can be long."""
    return json.dumps({key: value for key, value in spec.items() if not isinstance(value, list)})


def is_listed(board: Leaderboard) -> bool:
    return bool(board.active_days["kind"] == "instances")


def optima(board: Leaderboard) -> list[str]:
    """A line for each best possible score."""
    mean = "Best possible mean" if board.predictions is None else "Best mean without predictions"
    lines = [
        f"{mean}: {_exact_mean(board, board.best_mean)}",
        f"Best possible worst case: {_least_worst_case(board)}",
    ]
    if board.max_ratio is not None:
        under_cap = f"under the cap of {board.max_ratio:.12g}"
        lines.append(f"{mean} {under_cap}: {_mean_under_cap(board)}")
        if board.best_consistency is not None:
            lines.append(
                f"Best possible consistency {under_cap}: {exactly(board.best_consistency)}"
            )
        elif board.best_consistency_lower_bound is not None:
            lines.append(
                f"Best possible consistency {under_cap}: "
                f"{at_least(board.best_consistency_lower_bound)} "
                "(by search; not solved at this size)"
            )
    if board.max_episode_ratio is not None and board.objective == OVERALL.name:
        lines.append(
            f"{mean} under the cap of {board.max_episode_ratio:.12g} on each episode: "
            f"{_exact_mean(board, board.best_mean_under_shield)}"
        )
    return lines


def _exact_mean(board: Leaderboard, mean: float | None) -> str:
    if mean is None:
        return _TOO_LARGE
    return f"{exactly(mean)}, in-sample" if is_listed(board) else exactly(mean)


def _mean_under_cap(board: Leaderboard) -> str:
    mean, lower_bound = board.best_mean_under_cap, board.best_mean_under_cap_lower_bound
    if mean is None or lower_bound is None or board.best_mean_under_cap_exact:
        return _exact_mean(board, mean)
    reached = rounded(mean)
    low, high = board.best_mean_under_cap_ci_low, board.best_mean_under_cap_ci_high
    if low is not None and high is not None:  # the interval is not symmetric
        reached += f" (95%: {rounded(low)} to {rounded(high)})"
    name = f"best-capped@{board.max_ratio:.12g}"
    return f"{at_least(lower_bound)} proven; {name} has an estimated {reached}"


def _least_worst_case(board: Leaderboard) -> str:
    if board.minimax is not None:
        text = exactly(board.minimax)
    elif board.minimax_lower_bound is not None:
        text = f"{at_least(board.minimax_lower_bound)} (from equal days; not solved at this size)"
    else:
        text = _TOO_LARGE
    if board.minimax_deterministic is not None:
        text += f"; deterministic {exactly(board.minimax_deterministic)}"
    return text


def legend(board: Leaderboard) -> list[str]:
    """What the columns and the marks mean, and then each row's own notes."""
    has_predictions = board.predictions is not None
    cases = "all instances and predictions" if has_predictions else "all instances"
    if objective_named(board.objective).by_agent:
        cases += ", the greatest agent's"
    lines = [
        _symmetry_caveat(board),
        f"{UNBEATEN} No other row is known to beat it on both mean and worst case.",
        f"worst case: over {cases}; >= marks a lower bound found by search.",
    ]
    if any(expectation_bound(row) for row in board.rows):
        lines.append(
            "<= marks a proven bound on the expectation over coin flips, not on each episode."
        )
    if any(row.max_episode_ratio for row in board.rows):
        lines.append(f"{EACH_EPISODE}: a bound that the shield proves for every single episode.")
    if board.max_ratio is not None and board.best_mean is None:
        lines.append("There is no best-mean row to guard here; name other rows with --policy.")
    if board.max_episode_ratio is not None and board.objective != OVERALL.name:
        lines.append("best-shielded is for the overall ratio; name rows to shield with --policy.")
    if has_predictions:
        lines.append("consistency: the worst case when the predictions are exact.")
    if any(row.method == PLAYED for row in board.rows):
        lines.append(
            "played: from episodes in the environment, so its interval includes coin flips."
        )
    instance = "worst instance: each agent's active days; 5x3 stands for three agents with 5 days."
    if has_predictions:
        instance += " Any predictions follow the /."
    lines += [
        "regret: the mean minus the best-mean policy's, paired on the same instances.",
        "sample max: the largest expected ratio among these instances; not a guarantee.",
        instance,
    ]
    return lines + [f"{row.policy}: {note}" for row in board.rows for note in row.notes]


def _symmetry_caveat(board: Leaderboard) -> str:
    """Acting together loses nothing to a policy that may flip coins and has no predictions."""
    symmetric = []
    if board.minimax_deterministic is not None:
        symmetric.append("deterministic")
    if board.best_mean_under_shield is not None:
        symmetric.append("each-episode")
    if board.best_consistency_lower_bound is not None:
        symmetric.append("consistency")
    if not symmetric:
        return "These optima hold for all policies, even those in which agents act apart."
    subject = "optimum is" if len(symmetric) == 1 else "optima are"
    return (
        f"The {' and '.join(symmetric)} {subject} for symmetric policies, in which the active "
        "agents act together; the others hold for all policies."
    )
