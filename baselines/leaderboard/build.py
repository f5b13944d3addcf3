"""Scoring policies into a leaderboard."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from masr_gym.analysis import best_consistency, best_mean_under_cap, evaluate
from masr_gym.analysis.optimal.benchmarks import Benchmarks, if_it_fits
from masr_gym.analysis.optimal.consistency import consistency_at_least
from masr_gym.analysis.samples import Sample
from masr_gym.baselines.leaderboard.board import Leaderboard, Row
from masr_gym.baselines.leaderboard.curves import with_curves
from masr_gym.baselines.leaderboard.entries import (
    OPTIMAL_ROWS,
    Entry,
    added_entries,
    baseline_entries,
    default_baselines,
    guarded_entry,
    optimal_entries,
)
from masr_gym.baselines.leaderboard.profiles import region_axes
from masr_gym.baselines.leaderboard.rows import Scorer, mark_unbeaten
from masr_gym.baselines.registry import BASELINES
from masr_gym.common.checks import one_of, whole_number
from masr_gym.common.jobs import Job, run_jobs
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.progress import Progress, part_of, silent
from masr_gym.core.distributions import Listed
from masr_gym.core.kinds import describe
from masr_gym.core.objectives import OVERALL, objective_named
from masr_gym.core.scenarios import Scenario
from masr_gym.files.versioned import library_versions
from masr_gym.guarantee import reserve_for


def make_leaderboard(
    scenario: Scenario,
    policies: Mapping[str, object] | None = None,
    objective: str = "overall",
    *,
    episodes: int = 10_000,
    seed: int = 0,
    exact: bool = False,
    baselines: Collection[str] | None = None,
    progress: Progress = silent,
    max_ratio: float | None = None,
    guarded: Collection[str] | None = None,
    curves: bool = False,
) -> Leaderboard:
    """Score ``policies``, the baselines and the optimal policies on the same instances.

    Args:
        scenario: The game and its instances. With predictions, the rows gain their consistency.
        policies: By their rows' names. One with ``action_probabilities`` is scored by exact
            expectations, and one with only Stable-Baselines3's ``predict`` is played.
        objective: An objective's name.
        episodes: How many instances to sample. A list of instances has each scored once instead,
            unless it has noisy predictions.
        seed: Fixes the instances, the searches and the played coin flips.
        exact: Compute every exact value within the size limits, however long it takes.
        baselines: The names of those to include; by default, all that suit the scenario.
        progress: Called with the fraction of the work that is done.
        max_ratio: Add rows behind the guard with this cap, such as ``best-mean@1.7``.
        guarded: The rows that get one besides ``best-mean``; by default, those of ``policies``.
        curves: Also compute the curves that the HTML page draws, which takes longer.

    Returns:
        The leaderboard, for ``format_leaderboard``.
    """
    game, policies = scenario.game, dict(policies or {})
    objective_named(objective)
    seed = whole_number("seed", seed, low=0)
    if baselines is None:  # a caller's row may be older than a baseline of the same name
        baselines = [n for n in default_baselines(scenario) if n in BASELINES or n not in policies]
    _require_distinct([*baselines, *OPTIMAL_ROWS, *policies])
    entries = list(added_entries(scenario, policies))
    sample = Sample.of(scenario, episodes, seed)
    if max_ratio is not None:
        reserve_for(game, objective).check_cap(max_ratio)

    entries += baseline_entries(scenario, baselines, max_ratio)
    best = Benchmarks.of(scenario, objective, quick=not exact)
    entries += optimal_entries(best)
    if max_ratio is not None:
        by_name = {entry.name: entry for entry in entries}
        names = ["best-mean"] * bool(best.best_mean) + list(
            policies if guarded is None else guarded
        )
        for name in dict.fromkeys(names):
            entry = by_name[one_of("row to guard", name, by_name)]
            entries.append(guarded_entry(entry, scenario, max_ratio, objective))
        _require_distinct([entry.name for entry in entries])

    best_ratios = None
    if best.best_mean:
        best_ratios = evaluate(best.best_mean.policy, game, sample.instances).ratio(objective)
    scorer = Scorer(game, objective, sample, best_ratios, episodes, seed, exact)
    active_days = describe(scenario.active_days)

    def score(entry: Entry, report: Progress) -> Row:
        has_seen = entry.training.get("active_days") == active_days
        is_fitted = has_seen or (entry.kind != "added" and entry.name.split("@")[0] == "best-mean")
        with errors_named(entry.name):
            return scorer.row(entry, is_fitted and isinstance(scenario.active_days, Listed), report)

    jobs = [Job(partial(score, entry), entry.is_thread_safe) for entry in entries]
    rows = mark_unbeaten(run_jobs(jobs, part_of(progress, 0, 1 + curves)))
    days, states = region_axes(game)
    board = Leaderboard(
        game=game,
        active_days=active_days,
        objective=objective,
        episodes=len(sample.instances),
        sampled=sample.weights is None,
        seed=seed,
        best_mean=best.best_mean.value if best.best_mean else None,
        minimax=best.minimax.value if best.minimax else None,
        minimax_deterministic=best.deterministic.value if best.deterministic else None,
        minimax_lower_bound=best.minimax_at_least,
        region_days=days.tolist(),
        region_states=states.tolist(),
        command="",
        versions=library_versions(),
        rows=sorted(rows, key=lambda row: round(row.mean, 10)),
        predictions=None if scenario.predictions is None else describe(scenario.predictions),
    )
    if max_ratio is not None:
        board = _with_optima_under_cap(board, scenario, float(max_ratio), quick=not exact)
    return (
        with_curves(board, scenario, sample, entries, part_of(progress, 1, 2)) if curves else board
    )


def _require_distinct(names: list[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"the name {name!r} belongs to a built-in row; choose another")


def _with_optima_under_cap(
    board: Leaderboard, scenario: Scenario, cap: float, quick: bool
) -> Leaderboard:
    board = replace(board, max_ratio=cap)
    if board.best_mean is not None:
        best = if_it_fits(lambda: best_mean_under_cap(scenario, cap, board.objective, quick=quick))
        board = replace(board, best_mean_under_cap=best.value if best else None)
    if board.predictions is None or board.objective != OVERALL.name:
        return board
    exact = if_it_fits(lambda: best_consistency(board.game, cap, quick=quick))
    bound = exact or consistency_at_least(board.game, cap, board.seed)
    return replace(board, best_consistency=exact, best_consistency_lower_bound=bound)
