"""Scoring policies into a leaderboard."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from masr_gym.analysis import WorstCase, evaluate, worst_case
from masr_gym.analysis.optimal.benchmarks import Benchmarks, if_it_fits
from masr_gym.analysis.samples import Sample
from masr_gym.baselines.leaderboard.board import Leaderboard, Row
from masr_gym.baselines.leaderboard.profiles import buying_region, histogram, region_axes
from masr_gym.baselines.registry import BASELINES, make_policy
from masr_gym.core.arrays import Floats
from masr_gym.core.checks import one_of, whole_number
from masr_gym.core.game import OBJECTIVES, Game
from masr_gym.core.kinds import describe
from masr_gym.core.policy import Policy, check_policy, errors_named
from masr_gym.core.progress import Progress, part_of, silent
from masr_gym.core.scenarios import Scenario
from masr_gym.files.versioned import library_versions

OPTIMAL_ROWS = ("best-mean", "minimax", "minimax-det")

_TIE = 1e-9


def make_leaderboard(
    scenario: Scenario,
    policies: Mapping[str, Policy] | None = None,
    objective: str = "overall",
    *,
    episodes: int = 10_000,
    seed: int = 0,
    exact: bool = False,
    baselines: Collection[str] = BASELINES,
    progress: Progress = silent,
) -> Leaderboard:
    """Score ``policies``, the baselines and the optimal policies on the same instances.

    A scenario that is a list of instances has each scored once, and ignores ``episodes``. With
    ``exact``, every exact value within the size limits is computed, however long it takes.
    """
    game, policies = scenario.game, dict(policies or {})
    one_of("objective", objective, OBJECTIVES)
    seed = whole_number("seed", seed, low=0)
    for name, policy in policies.items():
        if name in baselines or name in OPTIMAL_ROWS:
            raise ValueError(f"the name {name!r} belongs to a built-in row; choose another")
        with errors_named(name):
            check_policy(policy, game)
    sample = Sample.of(scenario, episodes, seed)
    active_days = describe(scenario.active_days)

    entries = [(name, "learned" if _training(p) else "added", p) for name, p in policies.items()]
    entries += [(name, "baseline", make_policy(name, game)) for name in baselines]
    best = Benchmarks.of(scenario, objective, quick=not exact)
    entries += [(policy.name, "optimal", policy) for policy in best.policies]
    best_ratios = None
    if best.best_mean:
        best_ratios = evaluate(best.best_mean.policy, game, sample.instances).ratio(objective)
    scorer = _Scorer(game, objective, sample, best_ratios, seed, exact)

    rows = []
    for index, (name, kind, policy) in enumerate(entries):
        has_seen = _training(policy).get("active_days") == active_days
        in_sample = sample.weights is not None and (has_seen or name == "best-mean")
        with errors_named(name):
            report = part_of(progress, index, len(entries))
            rows.append(scorer.row(name, kind, policy, in_sample, report))
        report(1)
    rows = [replace(row, unbeaten=not any(_beats(other, row) for other in rows)) for row in rows]
    days, states = region_axes(game)
    return Leaderboard(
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
    )


@dataclass(frozen=True)
class _Scorer:
    game: Game
    objective: str
    sample: Sample
    best_ratios: Floats | None
    seed: int
    exact: bool

    def row(self, name: str, kind: str, policy: Policy, in_sample: bool, progress: Progress) -> Row:
        result = evaluate(policy, self.game, self.sample.instances)
        ratios, greatest = result.ratio(self.objective), result.greatest_ratio(self.objective)
        mean = self.sample.average(ratios)
        regret = (
            None if self.best_ratios is None else self.sample.average(ratios - self.best_ratios)
        )

        def find_worst(exact: bool) -> WorstCase:
            return worst_case(
                policy,
                self.game,
                self.objective,
                exact=exact,
                seed=self.seed,
                hint=self.sample.instances[greatest.argmax()],
                progress=progress,
            )

        worst = if_it_fits(lambda: find_worst(self.exact)) or find_worst(False)
        edges, shares = histogram(ratios, self.sample.weights)
        return Row(
            policy=name,
            kind=kind,
            mean=mean.mean,
            ci_low=mean.low,
            ci_high=mean.high,
            mean_cost=self.sample.average(result.cost).mean,
            sample_max=float(greatest.max()),
            regret=regret.mean if regret else None,
            regret_ci_low=regret.low if regret else None,
            regret_ci_high=regret.high if regret else None,
            worst_case=worst.ratio,
            worst_case_exact=worst.exact,
            worst_case_method=worst.method,
            worst_case_upper_bound=worst.upper_bound,
            worst_instance=list(worst.instance),
            in_sample=in_sample,
            unbeaten=True,
            histogram_edges=edges,
            histogram=shares,
            buying_region=buying_region(policy, self.game),
        )


def _training(policy: Policy) -> dict[str, Any]:
    """What a saved policy records of its run; empty for any other."""
    metadata = getattr(policy, "metadata", None)
    return metadata if isinstance(metadata, dict) else {}


def _beats(one: Row, other: Row) -> bool:
    """Whether ``one`` is known to be better on both scores. A lower bound proves no such thing."""
    at_most = one.worst_case if one.worst_case_exact else one.worst_case_upper_bound
    return (
        at_most is not None and at_most < other.worst_case - _TIE and one.mean < other.mean - _TIE
    )
