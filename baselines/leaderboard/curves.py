"""The curves on the page's charts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from masr_gym.analysis import BestMean, best_consistency, evaluate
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
from masr_gym.common.checks import TooLargeError
from masr_gym.common.jobs import Job, run_jobs
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.progress import Progress, part_of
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
    caps = _caps(board)
    jobs: list[Job[Curve | None]] = []
    if caps and board.best_mean is not None:
        jobs.append(Job(partial(_frontier, board, scenario, caps), is_thread_safe=True))
    if caps and board.predictions is not None and board.objective == OVERALL.name:
        jobs.append(Job(partial(_best_consistencies, board, caps), is_thread_safe=True))
    noise_axis = None
    if board.predictions is not None:
        noise_axis, noisy = _noisy_samples(board, scenario, sample)
        for row in board.rows:
            if row.uses_predictions or row.policy == "best-mean":
                entry = entries[row.policy]
                jobs.append(Job(partial(_mean_by_noise, board, entry, noisy), entry.is_thread_safe))
    curves = [curve for curve in run_jobs(jobs, part_of(progress, 0, 2)) if curve is not None]
    if caps and not any(curve.of == BEST_MEAN for curve in curves):
        rest = part_of(progress, 1, 2)
        curves.append(_guarded_means(board, scenario, sample, entries, caps, rest))
    return replace(board, curves=curves, noise_axis=noise_axis)


def _caps(board: Leaderboard) -> list[float]:
    """From the minimax up to the unbeaten rows' worst cases; none if the game is too large."""
    reserve = if_it_fits(lambda: reserve_for(board.game, board.objective))
    if reserve is None:
        return []
    worst_cases = [row.worst_case for row in board.rows if row.unbeaten and row.worst_case]
    loosest = min(max([2, *worst_cases]), _GREATEST_CAP)
    return caps_between(reserve.minimax, loosest, _CAPS)


def _frontier(
    board: Leaderboard, scenario: Scenario, caps: list[float], progress: Progress
) -> Curve | None:
    """The best possible mean under each cap, or a proven lower bound close to it."""

    def solve(some_caps: list[float], report: Progress) -> dict[float, BestMean]:
        found = best_means_under_caps(
            scenario, some_caps, board.objective, quick=True, progress=report
        )
        return dict(zip(some_caps, found, strict=True))

    # Two halves that are equally hard. The other objectives need HiGHS, which has its own threads.
    halves = [caps[::2], caps[1::2]]
    jobs = [Job(partial(solve, half), board.objective == OVERALL.name) for half in halves]
    try:
        first, second = run_jobs(jobs, progress)
    except TooLargeError:
        return None
    by_cap = first | second
    solutions = [by_cap[cap] for cap in caps]
    label = "best possible" if board.predictions is None else "best possible without predictions"
    if all(best.exact for best in solutions):
        label += ", exact"
    else:
        gap = max(best.value / best.lower_bound - 1 for best in solutions)
        tenths_of_a_percent = max(math.ceil(gap * 1000), 1)
        label += f":\na proven lower bound, within about {tenths_of_a_percent / 10:g}%"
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


def _best_consistencies(board: Leaderboard, caps: list[float], progress: Progress) -> Curve:
    exact = if_it_fits(lambda: [best_consistency(board.game, cap, quick=True) for cap in caps])
    if exact:
        return Curve(BEST_CONSISTENCY, "best of any symmetric policy, exact", caps, exact)
    found = []
    for cap in caps:
        found.append(consistency_at_least(board.game, cap, board.seed))
        progress(len(found) / len(caps))
    # What a looser cap cannot reach, a tighter one cannot either.
    bounds = [max(found[index:]) for index in range(len(caps))]
    return Curve(BEST_CONSISTENCY, "lower bound for symmetric policies, by search", caps, bounds)


def _noisy_samples(
    board: Leaderboard, scenario: Scenario, sample: Sample
) -> tuple[str, dict[float, Sample]]:
    """The axis's name, and the same instances with predictions at each level of noise."""
    assert board.predictions is not None
    sweeps = {
        "lognormal": ("sigma", 1.5),
        "normal": ("std", 2 * float(board.game.threshold(1))),
        "corrupted": ("p", 1.0),
    }
    kind = board.predictions["kind"] if board.predictions["kind"] in sweeps else "lognormal"
    parameter, greatest = sweeps[kind]
    greatest = max(greatest, board.predictions.get(parameter, 0))
    if sample.weights is None:
        days = sample.instances[:_NOISE_EPISODES]
    else:
        days = scenario.sample(_NOISE_EPISODES, board.seed)
    samples = {}
    for level in np.linspace(0, greatest, _NOISE_LEVELS).tolist():
        predictor = make_predictor({"kind": kind, parameter: level}, board.game)
        predictions = replace(scenario, predictions=predictor).predict(days, board.seed)
        samples[level] = Sample(days, None, predictions)
    return f"{parameter} of {kind} noise; means of {len(days):,} sampled instances", samples


def _mean_by_noise(
    board: Leaderboard, entry: Entry, samples: Mapping[float, Sample], progress: Progress
) -> Curve:
    means = []
    for sample in samples.values():
        means.append(_mean(board, entry, sample))
        progress(len(means) / len(samples))
    return Curve(MEAN_BY_NOISE, entry.name, list(samples), means)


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
