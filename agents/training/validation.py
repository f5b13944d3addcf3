"""Scoring checkpoints, on instances that the leaderboard does not use."""

from dataclasses import dataclass

import numpy as np

from masr_gym.agents.training.plan import Plan
from masr_gym.analysis import evaluate, worst_case
from masr_gym.analysis.samples import Sample
from masr_gym.baselines import make_policy
from masr_gym.core.distributions import Listed
from masr_gym.core.objectives import objective_named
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


def prediction_reference(plan: Plan) -> tuple[str, Policy]:
    """The baseline to beat with predictions. Plans keep a cap on the overall ratio only."""
    if plan.max_ratio is None or objective_named(plan.objective).by_agent:
        return "pred-follow", make_policy("pred-follow", plan.game)
    return f"pred-plan@{plan.max_ratio:g}", make_policy(
        "pred-plan", plan.game, max_ratio=plan.max_ratio
    )


class Validator:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._sample = validation_sample(plan)

    @property
    def instances_label(self) -> str:
        source = self._plan.split[1].active_days
        if not isinstance(source, Listed):
            return f"{len(self._sample.instances):,} fresh instances"
        kind = "held-out" if self._plan.holdout else "in-sample"
        return f"{np.count_nonzero(source.weights):,} {kind} instances"

    def score(self, policy: Policy, step: int = 0) -> Score:
        plan, sample, mean = self._plan, self._sample, None
        if plan.tracks_mean:
            result = evaluate(policy, plan.game, sample.instances, predictions=sample.predictions)
            mean = sample.average(result.ratio(plan.objective)).mean
        if not plan.tracks_worst_case:
            return Score(step, mean, None, None)
        worst = worst_case(policy, plan.game, plan.objective, seed=plan.seed + 1)
        return Score(step, mean, worst.ratio, worst.exact)

    def rank(self, score: Score) -> tuple[float, float]:
        """Lower is better. Under a cap with no guard, meeting it comes before the mean."""
        excess = max((score.worst_case or 0) - (self._plan.max_ratio or 0), 0)
        return 0 if self._plan.guarded_cap else excess, score.mean or 0
