"""One policy's row: by exact expectations where it gives probabilities, and else by play."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from masr_gym.analysis import Evaluation, WorstCase, evaluate
from masr_gym.analysis.optimal.benchmarks import if_it_fits
from masr_gym.analysis.play import (
    FlipsCoinsError,
    Player,
    is_deterministic,
    play,
    played_worst_case,
)
from masr_gym.analysis.samples import MOST_AGENTS, Estimate, Sample, estimate
from masr_gym.analysis.worst.methods import Attack, proven_bound
from masr_gym.analysis.worst.space import Cases, Space
from masr_gym.baselines.leaderboard.board import EXPECTATION, PLAYED, Row
from masr_gym.baselines.leaderboard.entries import Entry
from masr_gym.baselines.leaderboard.profiles import buying_region, histogram
from masr_gym.baselines.predictions import OfflinePolicy
from masr_gym.common.arrays import Floats
from masr_gym.common.progress import Progress, part_of
from masr_gym.core.game import Game
from masr_gym.core.objectives import objective_named
from masr_gym.core.policy import Policy
from masr_gym.core.visibility import is_shown_predictions

_FLIPS_COINS = (
    "No worst case is given: it flips coins that play cannot average out, so a search would pick "
    "its unlucky episodes and overstate it."
)
_FEWEST_ROUNDS = 10


class _Scores(NamedTuple):
    """``result`` holds one or more rounds over the sample's instances."""

    result: Evaluation
    worst: WorstCase | None
    consistency: WorstCase | None
    proven: float | None


@dataclass(frozen=True)
class Scorer:
    game: Game
    objective: str
    sample: Sample
    best_ratios: Floats | None
    episodes: int
    seed: int
    exact: bool

    def row(self, entry: Entry, in_sample: bool, progress: Progress) -> Row:
        agent = entry.agent
        is_shown = is_shown_predictions(agent, self.sample.predictions is not None)
        notes = list(getattr(agent, "notes", ()))
        if isinstance(agent, Player):
            result, worst, consistency, proven = self._by_play(agent, is_shown, progress)
            notes += [_FLIPS_COINS] * (worst is None)
        else:
            result, worst, consistency, proven = self._by_expectation(agent, is_shown, progress)
        if self.sample.predictions is not None and not is_shown:
            consistency = worst

        ratios = result.ratio(self.objective)
        rounds = len(ratios) // len(self.sample.instances)
        mean, regret = self._average(ratios), None
        if self.best_ratios is not None:
            regret = self._average(ratios - np.tile(self.best_ratios, rounds))
        weights = None if self.sample.weights is None else np.tile(self.sample.weights, rounds)
        edges, shares = histogram(ratios, weights)
        is_exact = worst is not None and worst.exact
        return Row(
            policy=entry.name,
            kind=entry.kind,
            mean=mean.mean,
            ci_low=mean.low,
            ci_high=mean.high,
            mean_cost=self._average(result.cost).mean,
            sample_max=float(result.greatest_ratio(self.objective).max()) if worst else None,
            regret=regret.mean if regret else None,
            regret_ci_low=regret.low if regret else None,
            regret_ci_high=regret.high if regret else None,
            worst_case=worst.ratio if worst else None,
            worst_case_exact=is_exact,
            worst_case_method=worst.method if worst else None,
            worst_case_upper_bound=None if is_exact else proven,
            worst_instance=list(worst.instance) if worst else [],
            in_sample=in_sample,
            unbeaten=True,
            histogram_edges=edges,
            histogram=shares,
            buying_region=[]
            if isinstance(agent, Player) or is_shown
            else buying_region(agent, self.game),
            method=PLAYED if isinstance(agent, Player) else EXPECTATION,
            max_ratio=proven if hasattr(agent, "max_ratio") else None,
            uses_predictions=is_shown,
            worst_predictions=list(worst.predictions) if worst and worst.predictions else None,
            consistency=consistency.ratio if consistency else None,
            consistency_exact=consistency.exact if consistency else None,
            notes=notes,
        )

    def _by_expectation(self, policy: Policy, is_shown: bool, progress: Progress) -> _Scores:
        sample, game = self.sample, self.game
        result = evaluate(policy, game, sample.instances, predictions=sample.predictions)

        def attack(space: Space, hints: Cases, report: Progress) -> WorstCase:
            attacker = Attack(policy, space, self.objective, self.seed, hints, report)
            return if_it_fits(lambda: attacker.worst(self.exact)) or attacker.worst(False)

        hints, consistency = self._hardest_sampled(result), None
        if is_shown:
            consistency = attack(Space(game, predictions="exact"), hints, part_of(progress, 0, 2))
            hints, progress = _with_exact_case(hints, consistency), part_of(progress, 1, 2)
        worst = attack(Space(game, predictions="free" if is_shown else "none"), hints, progress)
        return _Scores(result, worst, consistency, proven_bound(policy, self.objective))

    def _by_play(self, player: Player, is_shown: bool, progress: Progress) -> _Scores:
        sample, game = self.sample, self.game
        is_sure = is_deterministic(
            player,
            game,
            sample.instances,
            predictions=sample.predictions,
            objective=self.objective,
            seed=self.seed,
        )
        rounds = 1
        if sample.weights is not None and not is_sure:  # only the coins are left to sample
            wanted = max(_FEWEST_ROUNDS, -(-self.episodes // len(sample.instances)))
            rounds = max(2, min(wanted, MOST_AGENTS // sample.instances.size))
        predictions = sample.predictions
        result = play(
            player,
            game,
            np.tile(sample.instances, (rounds, 1)),
            predictions=None if predictions is None else np.tile(predictions, (rounds, 1)),
            objective=self.objective,
            seed=self.seed,
            progress=part_of(progress, 0, 3),
        )
        capped = objective_named(player.objective or self.objective)
        proven = player.max_ratio if capped.shares_reserve_with(self.objective) else None

        def attack(exact_predictions: bool, hints: Cases, part: int) -> WorstCase | None:
            try:
                return played_worst_case(
                    player,
                    game,
                    self.objective,
                    predictions=is_shown,
                    exact_predictions=exact_predictions,
                    seed=self.seed,
                    hint=hints,
                    progress=part_of(progress, part, 3),
                )
            except FlipsCoinsError:  # on instances that the sample does not have
                return None

        if not is_sure:
            return _Scores(result, None, None, proven)
        hints, consistency = self._hardest_sampled(result), None
        if is_shown and (consistency := attack(True, hints, 1)):
            hints = _with_exact_case(hints, consistency)
            if type(player.agent) is OfflinePolicy:
                is_attained = consistency.ratio == player.agent.proven_consistency(self.objective)
                consistency = replace(consistency, exact=is_attained)
        return _Scores(result, attack(False, hints, 2), consistency, proven)

    def _hardest_sampled(self, result: Evaluation) -> Cases:
        """The search starts here too, so that its bound is never below the sample's maximum."""
        row, predictions = [result.greatest_ratio(self.objective).argmax()], self.sample.predictions
        return Cases(self.sample.instances[row], None if predictions is None else predictions[row])

    def _average(self, values: Floats) -> Estimate:
        by_round = values.reshape(-1, len(self.sample.instances))
        if self.sample.weights is None or len(by_round) == 1:
            return self.sample.average(values)
        return estimate(by_round @ self.sample.weights)


def _with_exact_case(hints: Cases, consistency: WorstCase) -> Cases:
    """Exact predictions are among all predictions, so the worst case is at least as high."""
    assert hints.predictions is not None
    return Cases(
        *(np.vstack([part, consistency.instance]) for part in (hints.days, hints.predictions))
    )


def mark_unbeaten(rows: list[Row]) -> list[Row]:
    return [replace(row, unbeaten=_is_unbeaten(row, rows)) for row in rows]


def _is_unbeaten(row: Row, rows: list[Row]) -> bool:
    """Whether no row is known to be better on both scores. A lower bound proves no such thing."""
    tie = 1e-9
    return row.worst_case is not None and not any(
        other.worst_case_at_most is not None
        and other.worst_case_at_most < row.worst_case - tie
        and other.mean < row.mean - tie
        for other in rows
    )
