"""How far a policy that was trained under a cap is from the best possible mean under it."""

import math
from collections.abc import Mapping

import numpy as np

from masr_gym.agents.ski_rental.plan import SkiRentalPlan
from masr_gym.analysis import BestMean, best_mean_under_cap, evaluate, exact_mean
from masr_gym.analysis.samples import Sample
from masr_gym.common.checks import TooLargeError
from masr_gym.common.progress import Progress
from masr_gym.core.policy import Policy
from masr_gym.report.numbers import at_least, at_most, exactly, rounded, with_interval

_EPISODES = 10_000
_STREAM = 7  # apart from training, validation and the leaderboard


def gap_lines(plan: SkiRentalPlan, policies: Mapping[str, Policy], progress: Progress) -> list[str]:
    """A line for the best possible mean, and if it is known, one for each policy."""
    assert plan.max_ratio is not None
    subject = f"The best possible mean under the cap of {plan.max_ratio:.12g}"
    if plan.predictions is not None:
        return [f"{subject} is not known with predictions."]
    try:
        best = best_mean_under_cap(
            plan.scenario,
            plan.max_ratio,
            plan.objective,
            quick=plan.objective != "overall",  # the others' program can take minutes
            progress=progress,
        )
    except TooLargeError:
        return [f"{subject} is not known: the game is too large."]
    if best.in_sample:
        subject += ", on the whole list (in-sample),"
    if best.exact:
        lines = [f"{subject} is {exactly(best.value)}."]
    else:
        lines = [f"{subject} is {at_least(best.lower_bound)}, a proven bound."]
    for name, policy in policies.items():
        lines.append(f"{name} {_distance(plan, policy, best)}.")
    return lines


def _distance(plan: SkiRentalPlan, policy: Policy, best: BestMean) -> str:
    try:
        mean = exact_mean(policy, plan.scenario, plan.objective, quick=True)
    except TooLargeError:
        return _estimated_distance(plan, policy, best)
    gap = mean - best.lower_bound
    shown = exactly(gap) if best.exact else at_most(gap)
    return f"has a mean of {exactly(mean)}, so its distance from the best possible is {shown}"


def _estimated_distance(plan: SkiRentalPlan, policy: Policy, best: BestMean) -> str:
    """Against the best policy on the same instances, which cancels most of their noise."""
    rng = np.random.default_rng([plan.seed, _STREAM])
    sample = Sample.of(plan.scenario, plan.affordable(_EPISODES), rng)
    own, others = (
        evaluate(each, plan.game, sample.instances).ratio(plan.objective)
        for each in (policy, best.policy)
    )
    difference = sample.average(own - others)
    assert difference.high is not None
    gap = best.value + difference.mean - best.lower_bound
    # The best policy's own mean may be an estimate too, from other instances.
    margin = math.hypot(difference.high - difference.mean, best.ci_high - best.value)
    above = "the best possible" if best.exact else "that bound"
    return (
        f"is {with_interval(gap, gap + margin)} above {above}, at a mean of about "
        f"{rounded(best.lower_bound + gap)}: an estimate, with its 95% interval"
    )
