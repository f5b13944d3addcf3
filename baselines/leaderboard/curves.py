"""The curves on the page's charts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from masr_gym.analysis import best_consistency, best_mean_under_cap, evaluate, guard
from masr_gym.analysis.optimal.benchmarks import if_it_fits
from masr_gym.analysis.optimal.consistency import consistency_at_least
from masr_gym.analysis.optimal.frontier import caps_between
from masr_gym.analysis.play import Player, play
from masr_gym.analysis.samples import Sample
from masr_gym.baselines.leaderboard.board import EXPECTATION, Curve, Leaderboard
from masr_gym.baselines.leaderboard.entries import Entry
from masr_gym.common.arrays import Ints
from masr_gym.common.jobs import Job, run_jobs
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.progress import Progress, part_of
from masr_gym.core.objectives import OVERALL
from masr_gym.core.predictions import make_predictor
from masr_gym.core.scenarios import Scenario
from masr_gym.guarantee import reserve_for

GUARDED_MEAN, BEST_MEAN = "guarded mean", "best mean"
BEST_CONSISTENCY, MEAN_BY_NOISE = "best consistency", "mean by noise"

_CAPS, _GREATEST_CAP = 12, 8.0
_TRIAL_EPISODES = 500  # on which a row is chosen for each cap
_NOISE_LEVELS, _NOISE_EPISODES = 7, 2_000


def with_curves(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    entries: Sequence[Entry],
    progress: Progress,
) -> Leaderboard:
    agents, curves = {entry.name: entry for entry in entries}, []
    reserve = if_it_fits(lambda: reserve_for(board.game, board.objective))
    if reserve is not None:
        unbound = [row.worst_case or 1 for row in board.rows if row.unbeaten]
        caps = caps_between(reserve.minimax, min(max([2, *unbound]), _GREATEST_CAP), _CAPS)
        # With their own caps, the curve passes through the unbeaten rows.
        known = [row.worst_case_at_most or 0 for row in board.rows if row.unbeaten]
        caps = sorted({*caps, *(cap for cap in known if caps[0] < cap < caps[-1])})
        curves.append(_guarded_means(board, sample, agents, caps, part_of(progress, 0, 2)))
        curves += _best_means(board, scenario, caps)
        if board.predictions is not None and board.objective == OVERALL.name:
            curves.append(_best_consistencies(board, caps))
    if board.predictions is None:
        return replace(board, curves=curves)
    axis, by_noise = _means_by_noise(board, scenario, sample, agents, part_of(progress, 1, 2))
    return replace(board, curves=[*curves, *by_noise], noise_axis=axis)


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


def _guarded_means(
    board: Leaderboard,
    sample: Sample,
    agents: dict[str, Entry],
    caps: list[float],
    progress: Progress,
) -> Curve:
    """For each cap, the least mean of the rows that keep it, or of the most promising guarded."""

    def guarded_mean(entry: Entry, cap: float, cases: Sample) -> float:
        assert not isinstance(entry.agent, Player)
        safe = guard(entry.agent, board.game, cap, board.objective)
        return _mean(board, entry._replace(agent=safe), cases)

    def least_mean(cap: float, _: Progress) -> float:
        kept = [row for row in board.rows if (row.worst_case_at_most or np.inf) <= cap]
        means = [row.mean for row in kept]
        others = [entry for entry in candidates if all(entry.name != row.policy for row in kept)]
        if others:
            best = min(others, key=lambda entry: guarded_mean(entry, cap, trial))
            means.append(guarded_mean(best, cap, sample))
        return min(means, default=np.inf)

    candidates = [
        agents[row.policy]
        for row in board.rows
        if (row.unbeaten or row.policy == "best-mean") and row.method == EXPECTATION
    ]
    first = slice(_TRIAL_EPISODES)
    predictions = None if sample.predictions is None else sample.predictions[first]
    trial = Sample(sample.instances[first], None, predictions)
    is_thread_safe = all(entry.is_thread_safe for entry in candidates)
    means = np.array(
        run_jobs([Job(partial(least_mean, c), is_thread_safe) for c in caps], progress)
    )
    known = np.isfinite(means)
    least = np.minimum.accumulate(means[known]).tolist()
    return Curve(GUARDED_MEAN, "reached behind the guard", np.array(caps)[known].tolist(), least)


def _best_means(board: Leaderboard, scenario: Scenario, caps: list[float]) -> Iterator[Curve]:
    def solve() -> list[float]:
        return [best_mean_under_cap(scenario, c, board.objective, quick=True).value for c in caps]

    if board.best_mean is not None and (means := if_it_fits(solve)):
        without = " without predictions" * (board.predictions is not None)
        yield Curve(BEST_MEAN, f"best possible{without}, exact", caps, means)


def _best_consistencies(board: Leaderboard, caps: list[float]) -> Curve:
    exact = if_it_fits(lambda: [best_consistency(board.game, cap, quick=True) for cap in caps])
    if exact:
        return Curve(BEST_CONSISTENCY, "best of any symmetric policy, exact", caps, exact)
    # What a looser cap cannot reach, a tighter one cannot either.
    bounds = [consistency_at_least(board.game, cap, board.seed) for cap in reversed(caps)]
    rising = np.maximum.accumulate(bounds)[::-1].tolist()
    return Curve(BEST_CONSISTENCY, "lower bound for symmetric policies, by search", caps, rising)


def _means_by_noise(
    board: Leaderboard,
    scenario: Scenario,
    sample: Sample,
    agents: dict[str, Entry],
    progress: Progress,
) -> tuple[str, list[Curve]]:
    """The axis's name, and a curve for each row that sees predictions, and for best-mean."""
    assert board.predictions is not None
    sweeps = {
        "lognormal": ("sigma", 1.5),
        "normal": ("std", 2 * float(board.game.threshold(1))),
        "corrupted": ("p", 1.0),
    }
    kind = board.predictions["kind"] if board.predictions["kind"] in sweeps else "lognormal"
    parameter, greatest = sweeps[kind]
    greatest = max(greatest, board.predictions.get(parameter, 0))
    levels = np.linspace(0, greatest, _NOISE_LEVELS).tolist()
    days: Ints = sample.instances[:_NOISE_EPISODES]
    if sample.weights is not None:
        days = scenario.sample(_NOISE_EPISODES, board.seed)

    def mean(entry: Entry, level: float, _: Progress) -> float:
        predictor = make_predictor({"kind": kind, parameter: level}, board.game)
        predictions = replace(scenario, predictions=predictor).predict(days, board.seed)
        return _mean(board, entry, Sample(days, None, predictions))

    shown = [agents[r.policy] for r in board.rows if r.uses_predictions or r.policy == "best-mean"]
    jobs = [Job(partial(mean, each, x), each.is_thread_safe) for each in shown for x in levels]
    means = np.reshape(run_jobs(jobs, progress), (len(shown), len(levels))).tolist()
    curves = [
        Curve(MEAN_BY_NOISE, each.name, levels, y) for each, y in zip(shown, means, strict=True)
    ]
    return f"{parameter} of {kind} noise; means of {len(days):,} sampled instances", curves
