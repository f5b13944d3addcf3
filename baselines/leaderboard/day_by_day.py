"""A policy's worst instance, told day by day."""

from collections.abc import Iterator

import numpy as np

from masr_gym.analysis import WorstCase, evaluate
from masr_gym.analysis.play import Player, play
from masr_gym.baselines.leaderboard.entries import episode_cap_of, guard_cap_of
from masr_gym.baselines.leaderboard.table import instance_text
from masr_gym.common.arrays import Floats, Ints
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import first_memory, follow
from masr_gym.core.objectives import objective_named
from masr_gym.core.observation import state_on
from masr_gym.core.optima import Optima
from masr_gym.core.policy import Policy
from masr_gym.files.text import plain_table, printable
from masr_gym.report.numbers import worst_case_text

_HEADER = ("day", "active", "buys today", "pass", "has bought", "cost so far", "leave tonight")
_LEGEND = (
    "buys today: the chance, if it has not bought yet. has bought: the chance by the evening.\n"
    "cost so far: the group's, in expectation. A range of days shows its last day's totals.\n"
)
_BLOCK_VALUES = 2**18


def worst_case_report(
    name: str, agent: Policy | Player, game: Game, objective: str, worst: WorstCase
) -> str:
    days = np.array(worst.instance)
    predicted = None if worst.predictions is None else np.array(worst.predictions)
    score = worst_case_text(worst.ratio, worst.exact, worst.upper_bound)
    method = f"by {worst.method}" if worst.exact else "a lower bound, found by search"
    if isinstance(agent, Player):
        method += ", played"
    lines = [
        f"{printable(name)}: {objective} ratio on {game}",
        f"Worst case: {score} ({method})",
        f"Active days: {_days_text(worst.instance)}",
    ]
    if worst.predictions is not None:
        lines.append(f"Predictions: {_days_text(worst.predictions)}")
    if isinstance(agent, Player):
        cost = play(agent, game, days, predictions=predicted, objective=objective).cost[0]
        lines += [f"Cost of the group {cost:,.0f}", *_cap_lines(agent, objective)]
        return "\n".join(lines) + "\n"
    optimum = objective_named(objective).describe_optimum(Optima(game, days[None]))
    cost = evaluate(agent, game, days, predictions=predicted).cost[0]
    lines.append(f"Expected cost of the group {cost:,.4f}; {optimum}")
    lines += _cap_lines(agent, objective)
    rows = _rows(game, days, _probabilities(agent, game, days, predicted))
    return "\n".join([*lines, "", plain_table(_HEADER, rows, right=_HEADER), _LEGEND])


def _cap_lines(agent: Policy | Player, objective: str) -> list[str]:
    if cap := episode_cap_of(agent, objective):
        return [f"Proven cap: {cap:.12g}, on every episode"]
    if cap := guard_cap_of(agent, objective):
        return [f"Proven cap: {cap:.12g}, on the expectation over the coin flips"]
    return []


def _days_text(days: tuple[int, ...]) -> str:
    return str(list(days)) if len(days) <= 20 else instance_text(days)


def _rows(game: Game, days: Ints, probabilities: Floats) -> Iterator[list[str]]:
    """One row a day, and one for a run of quiet days on which the policy only rents."""
    rent, individual, group = probabilities.T
    day = np.arange(1, len(rent) + 1)
    active = game.n_agents - np.searchsorted(days, day)
    leaving = np.bincount(days, minlength=len(day) + 1)[day]
    renting = np.cumprod(rent)
    prices = individual * game.pass_price(Action.INDIVIDUAL, active) + group * game.group_cost
    renting_in_the_morning = np.append(1, renting[:-1])
    cost = np.cumsum(renting_in_the_morning * (rent * active + prices))
    is_quiet = (rent == 1) & (leaving == 0)
    joins_next_day = is_quiet & np.append(is_quiet[1:], False)
    first = 0
    for index in np.flatnonzero(~joins_next_day).tolist():
        chances = {"individual": individual[index], "group": group[index]}
        passes = [name for name, chance in chances.items() if chance > 0]
        yield [
            f"{first + 1}-{index + 1}" if first < index else str(index + 1),
            str(active[index]),
            f"{1 - rent[index]:.4f}",
            " or ".join(passes),
            f"{1 - renting[index]:.4f}",
            f"{cost[index]:,.2f}",
            str(leaving[index] or ""),
        ]
        if renting[index] == 0:
            return
        first = index + 1


def _probabilities(policy: Policy, game: Game, days: Ints, predicted: Ints | None) -> Floats:
    """Each morning's, up to the last day or to a sure purchase."""
    size, blocks = max(1, _BLOCK_VALUES // game.n_agents), []
    memory = first_memory(policy)
    for first in range(1, days[-1] + 1, size):
        day = np.arange(first, min(first + size, days[-1] + 1))
        state = state_on(day, days[None], None if predicted is None else predicted[None])
        probabilities, memory = follow(policy, game, state, np.zeros_like(day), memory)
        blocks.append(probabilities)
        if not blocks[-1][:, Action.RENT].all():
            break
    return np.vstack(blocks)
