"""What one group should do today.

Method. Along the group's own history, and on from today as if nobody else left, the policy has a
chance of having bought by each day. One uniform number, fixed by the seed, is held against that
chance: the group buys on the first day that passes it. The chance up to a day depends only on the
departures before it, so the advice of all days fits together, and has the policy's distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import whole_number
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import first_memory, follow
from masr_gym.core.observation import state_on
from masr_gym.core.policy import Policy
from masr_gym.core.predictions import check_predictions, sort_pairs
from masr_gym.core.query import check_policy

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

    @property
    def days_rented(self) -> int:
        """The day tickets that the group has bought up to yesterday."""
        return sum(self.left) + self.active * (self.day - 1)

    @property
    def days_if_all_leave(self) -> list[int]:
        """The active days if everyone leaves tonight."""
        return self.left + [self.day] * self.active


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
    if len(predicted) != game.n_agents:
        raise ValueError(
            f"--predicted lists {len(predicted)} days, but needs one day for each agent: all "
            f"{game.n_agents} members, starting with those in --left"
        )
    predictions = check_predictions(game, predicted, days.shape, "--predicted")
    days, predictions = sort_pairs(game, days[None], predictions[None])
    return Situation(game, day, days[0], predictions[0])


def advise(policy: Policy, now: Situation, seed: int) -> Advice:
    game, today = now.game, now.day - 1  # the arrays here have one entry for each day from 1
    check_policy(policy, game)
    actions = _along_history(policy, now)
    buying = actions[:, Action.INDIVIDUAL :].sum(axis=1).clip(0, 1)
    buying[actions[:, Action.RENT] <= 0] = 1  # whatever the rounding of that sum
    still_renting = np.cumprod(1 - buying)
    is_reached = np.append(True, still_renting[:-1] > 0)
    draw, pass_draw = np.random.default_rng([seed, _DRAW_STREAM]).random(2)
    is_due = still_renting < 1 - draw
    missed_day = int(is_due.argmax()) + 1 if is_due[:today].any() else None
    if not is_reached[today]:
        # No policy is made for a day that it cannot reach, so it may buy what cannot pay off.
        days_to_go = game.max_days - np.arange(len(buying))
        buying[game.cheaper_share(now.active) >= days_to_go] = 0

    ahead = buying[today:]
    first_purchase = ahead * np.append(1, np.cumprod(1 - ahead)[:-1])
    due = np.flatnonzero(is_due[today:] & (ahead > 0))
    buying_day, pass_action = None, Action(int(game.cheaper_pass(now.active)))
    if due.size:
        buying_day = now.day + int(due[0])
        _, individual, group = actions[buying_day - 1]
        is_group = pass_draw * (individual + group) < group
        pass_action = Action.GROUP if is_group else Action.INDIVIDUAL
    n_possible_actions = (actions[is_reached] > 0).sum(axis=1)
    return Advice(
        buying_day,
        pass_action,
        {now.day + int(at): float(first_purchase[at]) for at in np.flatnonzero(first_purchase)},
        is_randomized=bool((n_possible_actions > 1).any()),
        missed_day=missed_day,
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
