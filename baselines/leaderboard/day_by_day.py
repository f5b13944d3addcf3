"""A policy's worst instance, told day by day."""

from collections.abc import Iterator

import numpy as np

from masr_gym.analysis import WorstCase, evaluate
from masr_gym.baselines.leaderboard.captions import instance_text, worst_case_text
from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import observe
from masr_gym.core.optima import opt_individual, opt_overall, opt_state_dependent
from masr_gym.core.policy import Policy, checked_probabilities
from masr_gym.files.text import plain_table, printable

_HEADER = ("day", "active", "buys today", "pass", "has bought", "cost so far", "leave tonight")
_LEGEND = (
    "buys today: the chance, if it has not bought yet. has bought: the chance by the evening.\n"
    "cost so far: the group's, in expectation. A range of days shows its last day's totals.\n"
)
_BLOCK_VALUES = 2**18


def worst_case_report(
    name: str, policy: Policy, game: Game, objective: str, worst: WorstCase
) -> str:
    days = np.array(worst.instance)
    score = worst_case_text(worst.ratio, worst.exact, worst.upper_bound)
    method = f"by {worst.method}" if worst.exact else "a lower bound, found by search"
    shown = list(worst.instance) if len(days) <= 20 else instance_text(worst.instance)
    cost = evaluate(policy, game, days).cost[0]
    optimum = f"offline optimum {opt_overall(game, days):,}"
    if objective == "state_dependent":
        optimum = f"optimum in state l* {opt_state_dependent(game, days):,}"
        optimum += " (an earlier purchase is held to its own state's)"
    elif objective == "individual":
        optimum = f"the last agent's own optimum {opt_individual(game, days)[-1]:,.6g}"
    return (
        f"{printable(name)}: {objective} ratio on {game}\n"
        f"Worst case: {score} ({method})\n"
        f"Active days: {shown}\n"
        f"Expected cost of the group {cost:,.4f}; {optimum}\n\n"
        f"{plain_table(_HEADER, _rows(policy, game, days), right=_HEADER)}\n{_LEGEND}"
    )


def _rows(policy: Policy, game: Game, days: Ints) -> Iterator[list[str]]:
    """One row a day, and one for a run of quiet days on which the policy only rents."""
    rent, individual, group = _probabilities(policy, game, days).T
    day = np.arange(1, len(rent) + 1)
    active = game.n_agents - np.searchsorted(days, day)
    leaving = np.bincount(days, minlength=len(day) + 1)[day]
    renting = np.cumprod(rent)
    prices = individual * game.pass_price(Action.INDIVIDUAL, active) + group * game.group_cost
    cost = np.cumsum(np.append(1, renting[:-1]) * (rent * active + prices))
    quiet = (rent == 1) & (leaving == 0)
    first = 0
    for index in np.flatnonzero(~(quiet & np.append(quiet[1:], False))).tolist():
        passes = ["individual"] * int(individual[index] > 0) + ["group"] * int(group[index] > 0)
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


def _probabilities(policy: Policy, game: Game, days: Ints) -> Floats:
    """Each morning's, up to the last day or to a sure purchase."""
    size, blocks = max(1, _BLOCK_VALUES // game.n_agents), []
    for first in range(1, days[-1] + 1, size):
        day = np.arange(first, min(first + size, days[-1] + 1))
        blocks.append(checked_probabilities(policy, observe(game, day, days[None])))
        if not blocks[-1][:, Action.RENT].all():
            break
    return np.vstack(blocks)
