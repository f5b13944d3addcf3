"""The curves on the page's charts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from masr_gym.analysis import best_consistency, evaluate
from masr_gym.analysis.optimal.benchmarks import if_it_fits
from masr_gym.analysis.optimal.consistency import consistency_at_least
from masr_gym.analysis.optimal.frontier import best_means_under_caps, caps_between
from masr_gym.analysis.play import Player, play
from masr_gym.analysis.samples import Sample
from masr_gym.baselines.leaderboard.board import (
    BEST_CONSISTENCY,
    BEST_MEAN,
    EXPECTATION,
    GUARDED_MEAN,
    MEAN_BY_NOISE,
    Curve,
    Leaderboard,
)
from masr_gym.baselines.leaderboard.entries import Entry, guarded_entry
from masr_gym.common.jobs import Job, run_jobs
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.progress import Progress, part_of, silent
from masr_gym.core.objectives import OVERALL
from masr_gym.core.predictions import make_predictor
from masr_gym.core.scenarios import Scenario
from masr_gym.guarantee import reserve_for

_CAPS, _GREATEST_CAP = 12, 8.0
_TRIAL_EPISODES = 500  # on which the row to guard is chosen for each cap
_NOISE_LEVELS, _NOISE_EPISODES = 7, 2_000


def with_curves(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    entries: Mapping[str, Entry],
    progress: Progress,
) -> Leaderboard:
    parts = 1 if board.predictions is None else 2
    curves = _curves_by_cap(board, scenario, sample, entries, part_of(progress, 0, parts))
    if board.predictions is None:
        return replace(board, curves=curves)
    axis, by_noise = _means_by_noise(board, scenario, sample, entries, part_of(progress, 1, parts))
    return replace(board, curves=curves + by_noise, noise_axis=axis)


def _curves_by_cap(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    entries: Mapping[str, Entry],
    progress: Progress,
) -> list[Curve]:
    reserve = if_it_fits(lambda: reserve_for(board.game, board.objective))
    if reserve is None:
        return []
    worst_cases = [row.worst_case for row in board.rows if row.unbeaten and row.worst_case]
    loosest = min(max([2, *worst_cases]), _GREATEST_CAP)
    caps = caps_between(reserve.minimax, loosest, _CAPS)

    frontier = None
    if board.best_mean is not None:
        frontier = if_it_fits(lambda: _frontier(board, scenario, caps, progress))
    curves = [frontier or _guarded_means(board, scenario, sample, entries, caps, progress)]
    if board.predictions is not None and board.objective == OVERALL.name:
        curves.append(_best_consistencies(board, caps))
    return curves


def _frontier(
    board: Leaderboard, scenario: Scenario, caps: list[float], progress: Progress
) -> Curve:
    """The best possible mean under each cap, or a proven lower bound close to it."""
    solutions = best_means_under_caps(
        scenario, caps, board.objective, quick=True, progress=progress
    )
    label = "best possible" if board.predictions is None else "best possible without predictions"
    if all(best.exact for best in solutions):
        label += ", exact"
    else:
        gap = max(best.value / best.lower_bound - 1 for best in solutions)
        percent = max(math.ceil(gap * 1000), 1) / 10
        label += f",\na proven lower bound, within about {percent:g}%"
    return Curve(BEST_MEAN, label, caps, [best.lower_bound for best in solutions])


def _guarded_means(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    entries: Mapping[str, Entry],
    caps: list[float],
    progress: Progress,
) -> Curve:
    """For each cap, the least mean of the rows that keep it, or of the most promising guarded."""
    unbeaten = [row for row in board.rows if row.unbeaten]
    # With their own caps, the curve passes through the unbeaten rows.
    own_caps = [row.worst_case_at_most for row in unbeaten if row.worst_case_at_most]
    caps = sorted({*caps, *(cap for cap in own_caps if caps[0] < cap < caps[-1])})
    candidates = [
        entries[row.policy]
        for row in board.rows
        if (row.unbeaten or row.policy == "best-mean") and row.method == EXPECTATION
    ]
    predictions = None if sample.predictions is None else sample.predictions[:_TRIAL_EPISODES]
    trial = Sample(sample.instances[:_TRIAL_EPISODES], None, predictions)

    def least_mean(cap: float, _: Progress) -> float:
        kept = {
            row.policy: row.mean
            for row in board.rows
            if row.worst_case_at_most is not None and row.worst_case_at_most <= cap
        }
        guarded = [
            guarded_entry(entry, scenario, cap, board.objective)
            for entry in candidates
            if entry.name not in kept
        ]
        means = list(kept.values())
        if guarded:
            most_promising = min(guarded, key=lambda entry: _mean(board, entry, trial))
            means.append(_mean(board, most_promising, sample))
        return min(means, default=math.inf)

    is_thread_safe = all(entry.is_thread_safe for entry in candidates)
    jobs = [Job(partial(least_mean, cap), is_thread_safe) for cap in caps]
    means = np.minimum.accumulate(run_jobs(jobs, progress))  # a looser cap allows no less
    is_reached = np.isfinite(means)
    x, y = np.array(caps)[is_reached].tolist(), means[is_reached].tolist()
    return Curve(GUARDED_MEAN, "reached behind the guard", x, y)


def _best_consistencies(board: Leaderboard, caps: list[float]) -> Curve:
    exact = if_it_fits(lambda: [best_consistency(board.game, cap, quick=True) for cap in caps])
    if exact:
        return Curve(BEST_CONSISTENCY, "best of any symmetric policy, exact", caps, exact)

    def search(cap: float, _: Progress) -> float:
        return consistency_at_least(board.game, cap, board.seed)

    found = run_jobs([Job(partial(search, cap), is_thread_safe=True) for cap in caps], silent)
    # What a looser cap cannot reach, a tighter one cannot either.
    bounds = [max(found[index:]) for index in range(len(caps))]
    return Curve(BEST_CONSISTENCY, "lower bound for symmetric policies, by search", caps, bounds)


def _means_by_noise(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    entries: Mapping[str, Entry],
    progress: Progress,
) -> tuple[str, list[Curve]]:
    """The axis's name, and a curve for each row that sees predictions, and for best-mean."""
    kind, parameter, levels = _noise_levels(board)
    if sample.weights is None:
        days = sample.instances[:_NOISE_EPISODES]
    else:
        days = scenario.sample(_NOISE_EPISODES, board.seed)
    samples = []
    for level in levels:
        predictor = make_predictor({"kind": kind, parameter: level}, board.game)
        predictions = replace(scenario, predictions=predictor).predict(days, board.seed)
        samples.append(Sample(days, None, predictions))

    def curve(entry: Entry, _: Progress) -> Curve:
        means = [_mean(board, entry, noisy) for noisy in samples]
        return Curve(MEAN_BY_NOISE, entry.name, levels, means)

    shown = [
        entries[row.policy]
        for row in board.rows
        if row.uses_predictions or row.policy == "best-mean"
    ]
    jobs = [Job(partial(curve, entry), entry.is_thread_safe) for entry in shown]
    axis = f"{parameter} of {kind} noise; means of {len(days):,} sampled instances"
    return axis, run_jobs(jobs, progress)


def _noise_levels(board: Leaderboard) -> tuple[str, str, list[float]]:
    """The kind of noise to vary, the name of its parameter, and that parameter's values."""
    assert board.predictions is not None
    sweeps = {
        "lognormal": ("sigma", 1.5),
        "normal": ("std", 2 * float(board.game.threshold(1))),
        "corrupted": ("p", 1.0),
    }
    kind = board.predictions["kind"] if board.predictions["kind"] in sweeps else "lognormal"
    parameter, greatest = sweeps[kind]
    greatest = max(greatest, board.predictions.get(parameter, 0))
    return kind, parameter, np.linspace(0, greatest, _NOISE_LEVELS).tolist()


def _mean(board: Leaderboard, entry: Entry, sample: Sample) -> float:
    days, predictions = sample.instances, sample.predictions
    with errors_named(entry.name):
        if isinstance(entry.agent, Player):
            result = play(
                entry.agent,
                board.game,
                days,
                predictions=predictions,
                objective=board.objective,
                seed=board.seed,
            )
        else:
            result = evaluate(entry.agent, board.game, days, predictions=predictions)
    return sample.average(result.ratio(board.objective)).mean
