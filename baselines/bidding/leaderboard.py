"""Scoring bidders under several rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from masr_gym.bidding.episodes import with_predictions
from masr_gym.bidding.rules import RULES, rule_number
from masr_gym.bidding.scores import Scores, sample_size, score
from masr_gym.common.jobs import Job, run_jobs
from masr_gym.common.policy_errors import errors_named
from masr_gym.common.progress import Progress, silent
from masr_gym.core.scenarios import Scenario


class Entry(NamedTuple):
    """A bidder, and the rules to score it under. ``kind`` is "baseline", "learned" or "added"."""

    name: str
    bidder: Any
    kind: str
    rules: Sequence[str]
    notes: Sequence[str] = ()


class Row(NamedTuple):
    entry: Entry
    rule: str
    scores: Scores


@dataclass(frozen=True)
class Leaderboard:
    """The rows are grouped by rule, and then ordered by their overall ratio."""

    scenario: Scenario
    episodes: int
    seed: int
    entries: Sequence[Entry]
    rows: Sequence[Row]


def make_leaderboard(
    scenario: Scenario,
    entries: Sequence[Entry],
    *,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Leaderboard:
    scenario = with_predictions(scenario)
    episodes = sample_size(scenario, episodes)

    def score_row(entry: Entry, rule: str, progress: Progress) -> Row:
        with errors_named(entry.name):
            scores = score(
                entry.bidder, scenario, rule, episodes=episodes, seed=seed, progress=progress
            )
        return Row(entry, rule, scores)

    jobs = []
    for entry in entries:
        for rule in entry.rules:
            rule_number(rule, scenario.game)  # a rule that does not fit is refused before any work
            jobs.append(Job(partial(score_row, entry, rule), is_thread_safe=entry.kind != "added"))
    rows = run_jobs(jobs, progress)
    rows.sort(key=lambda row: (RULES.index(row.rule), row.scores.overall_ratio))
    return Leaderboard(scenario, episodes, seed, entries, rows)
