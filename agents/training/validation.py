"""Scoring checkpoints, on instances that the leaderboard does not use."""

from dataclasses import dataclass

import numpy as np

from masr_gym.agents.training.plan import Plan
from masr_gym.analysis import evaluate, worst_case
from masr_gym.analysis.samples import Sample
from masr_gym.core.policy import Policy

_EPISODES = 4_000
_MOST_AGENTS = 200_000
_STREAM = 2  # the leaderboard draws from the bare seed


@dataclass(frozen=True)
class Score:
    """What the plan tracks; the rest is None."""

    step: int
    mean: float | None
    worst_case: float | None
    worst_case_exact: bool | None


def affordable(episodes: int, plan: Plan) -> int:
    return min(episodes, _MOST_AGENTS // plan.game.n_agents)


def validation_sample(plan: Plan) -> Sample:
    episodes = affordable(_EPISODES, plan)
    return Sample.of(plan.split[1], episodes, np.random.default_rng([plan.seed, _STREAM]))


class Validator:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._sample = validation_sample(plan)

    @property
    def instances_label(self) -> str:
        kind = "fresh" if self._sample.weights is None else "in-sample"
        kind = "held-out" if self._plan.holdout else kind
        return f"{len(self._sample.instances):,} {kind} instances"

    def score(self, policy: Policy, step: int = 0) -> Score:
        plan, mean = self._plan, None
        if plan.tracks_mean:
            ratios = evaluate(policy, plan.game, self._sample.instances).ratio(plan.objective)
            mean = self._sample.average(ratios).mean
        if not plan.tracks_worst_case:
            return Score(step, mean, None, None)
        worst = worst_case(policy, plan.game, plan.objective, seed=plan.seed + 1)
        return Score(step, mean, worst.ratio, worst.exact)

    def rank(self, score: Score) -> tuple[float, float]:
        """Lower is better. Under a cap, meeting it comes before the mean."""
        excess = max((score.worst_case or 0) - (self._plan.max_ratio or 0), 0)
        return excess, score.mean or 0
