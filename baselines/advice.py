"""What one group should do today.

Method. Along the group's own history, and on from today as if nobody else left, the policy has a
chance of having bought by each day. One uniform number, fixed by the seed, is held against that
chance: the group buys on the first day that passes it. The chance up to a day depends only on the
departures before it, so the advice of all days fits together, and has the policy's distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from masr_gym import analysis
from masr_gym.analysis.worst.methods import proven_bound
from masr_gym.baselines.registry import make_policy
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import TooLargeError, whole_number
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import first_memory, follow
from masr_gym.core.objectives import OVERALL, objective_named
from masr_gym.core.observation import state_on
from masr_gym.core.policy import Policy
from masr_gym.core.predictions import check_predictions, sort_pairs
from masr_gym.core.query import check_policy
from masr_gym.core.scenarios import Scenario
from masr_gym.guarantee import reserve_for

_BLOCK_VALUES = 2**16
_DRAW_STREAM = 11


@dataclass(frozen=True, eq=False)
class Situation:
    """A group on the morning of ``day``, with no pass bought. Build one with ``situation``.

    Attributes:
        days: The sorted active days, if nobody else leaves.
        predicted: The members' predictions in that order, if there are any.
    """

    game: Game
    day: int
    days: Ints
    predicted: Ints | None

    @property
    def left(self) -> list[int]:
        return [int(last) for last in self.days if last < self.day]

    @property
    def active(self) -> int:
        return int((self.days >= self.day).sum())


@dataclass(frozen=True)
class Advice:
    """What a policy and a seed say from today on.

    Attributes:
        buying_day: The day that the seed draws if nobody else leaves; None to rent to the end.
        pass_action: The pass to buy on it.
        buying_days: The chance of each day from today, given no purchase so far.
        is_randomized: Whether another seed could have given other advice.
        missed_day: The day on which the group would have bought, had it followed the advice.
    """

    buying_day: int | None
    pass_action: Action
    buying_days: dict[int, float]
    is_randomized: bool
    missed_day: int | None


def situation(
    game: Game, day: int, left: Sequence[int], predicted: Sequence[int] | None = None
) -> Situation:
    """Refuse a state that cannot occur. ``predicted`` starts with those of ``left``, in order."""
    if whole_number("--day", day) > game.max_days:
        raise ValueError(f"--day is {day}, but the season ends on day {game.max_days} (--max-days)")
    for last in left:
        if whole_number("each of --left", last) >= day:
            raise ValueError(
                f"--left holds {last}, but on the morning of day {day} a member can only have left "
                "after an earlier day"
            )
    if len(left) >= game.n_agents:
        raise ValueError(
            f"--left names {len(left)} members, but the group has {game.n_agents} (--n-agents), "
            "so nobody would be left to decide"
        )
    days = np.array([*left, *[game.max_days] * (game.n_agents - len(left))], dtype=np.int64)
    if predicted is None:
        return Situation(game, day, np.sort(days), None)
    predictions = check_predictions(game, predicted, days.shape, "--predicted")
    days, predictions = sort_pairs(game, days[None], predictions[None])
    return Situation(game, day, days[0], predictions[0])


def advise(policy: Policy, now: Situation, seed: int) -> Advice:
    game, today = now.game, now.day - 1  # as an index
    check_policy(policy, game)
    actions = _along_history(policy, now)
    chances = np.where(actions[:, Action.RENT] > 0, actions[:, Action.INDIVIDUAL :].sum(axis=1), 1)
    renting = np.cumprod(1 - chances.clip(0, 1))
    draw, pass_draw = np.random.default_rng([seed, _DRAW_STREAM]).random(2)
    is_due = renting < 1 - draw
    is_late = today > 0 and is_due[today - 1]
    if today > 0 and renting[today - 1] == 0:
        # No policy is made for a day that it cannot reach, so it may buy what cannot pay off.
        days_to_go = game.max_days - np.arange(len(chances))
        chances[game.cheaper_share(now.active) >= days_to_go] = 0

    ahead = chances[today:].clip(0, 1)
    first_purchase = ahead * np.append(1, np.cumprod(1 - ahead)[:-1])
    due = np.flatnonzero(is_due[today:] & (ahead > 0))
    buying_day, pass_action = None, Action(int(game.cheaper_pass(now.active)))
    if due.size:
        buying_day = now.day + int(due[0])
        _, individual, group = actions[buying_day - 1]
        is_group = pass_draw * (individual + group) < group
        pass_action = Action.GROUP if is_group else Action.INDIVIDUAL
    is_reached = np.append(True, renting[:-1] > 0)
    return Advice(
        buying_day,
        pass_action,
        {now.day + int(at): float(first_purchase[at]) for at in np.flatnonzero(first_purchase)},
        is_randomized=bool(((actions[is_reached] > 0).sum(axis=1) > 1).any()),
        missed_day=int(is_due.argmax()) + 1 if is_late else None,
    )


def _along_history(policy: Policy, now: Situation) -> Floats:
    """The action probabilities of each day from 1, at least up to a sure purchase from today on."""
    game, memory, blocks = now.game, first_memory(policy), []
    span = max(1, min(256, _BLOCK_VALUES // game.n_agents))
    for first in range(1, game.max_days + 1, span):
        day = np.arange(first, min(first + span, game.max_days + 1))
        rows = np.zeros(len(day), dtype=np.int64)
        predicted = None if now.predicted is None else now.predicted[None][rows]
        state = state_on(day, now.days[None][rows], predicted)
        probabilities, memory = follow(policy, game, state, rows, memory)
        blocks.append(probabilities)
        if (probabilities[day >= now.day, Action.RENT] == 0).any():
            break
    return np.concatenate(blocks)


def default_policy(scenario: Scenario, objective: str, cap: float) -> tuple[Policy, list[str]]:
    """The guarded best-mean policy, or the nearest that the game's size allows, with notes."""
    game, notes = scenario.game, []
    try:
        reserve_for(game, objective).check_cap(cap)
    except TooLargeError:
        carry = make_policy("rand-carry", game)
        if (proven_bound(carry, objective) or np.inf) > cap:
            raise
        return carry, ["This game is too large for the guard; rand-carry keeps the cap without it."]
    for aim in dict.fromkeys([objective_named(objective), OVERALL]):
        try:
            best = analysis.best_mean(scenario, aim.name, quick=aim is not OVERALL)
        except TooLargeError:
            notes.append(f"The best mean of the {aim.name} ratio is too large to find here.")
            continue
        if notes:
            notes.append(f"This is the best for the {aim.name} ratio; the cap is on yours.")
        if best.in_sample:
            notes.append("It is fitted to the listed groups, and its mean may be worse on others.")
        return analysis.guard(best.policy, game, cap, objective), notes
    return analysis.guard(make_policy("rand-carry", game), game, cap, objective), notes
