"""The figures that follow from the closed forms."""

import math
from dataclasses import replace

from masr_gym.baselines.paper.closed_forms import (
    homogeneous_ratio,
    published_ratio,
    staggered_ratio,
)
from masr_gym.baselines.paper.exhibit import Exhibit
from masr_gym.core.scenarios import SCENARIOS
from masr_gym.files.figures import new_figure

LIMIT = math.e / (math.e - 1)
GROUP_COSTS = range(4, 11)
INDIVIDUAL_SHARES = (0.5, 0.55, 0.6, 0.7)

_GAME = SCENARIOS["small"][0]
_PANELS = {
    "deterministic, overall": ("det-ov/overall", "det-sd/overall"),
    "deterministic, state-dependent": ("det-ov/state_dependent", "det-sd/state_dependent"),
    "randomized": ("rand-ov/overall", "rand-sd/state_dependent"),
}


def ratios_by_state() -> dict[str, list[float]]:
    """The paper's table: for l = 0..M-1, with the days 1..l revealed."""

    def row(policy: str, objective: str) -> list[float]:
        states = range(_GAME.n_agents)
        return [published_ratio(policy, objective, _GAME, range(1, n + 1)) for n in states]

    return {key: row(*key.split("/")) for keys in _PANELS.values() for key in keys}


def two_agent_ratios(share: float | None) -> list[float]:
    """By group cost: staggered purchases with B = share x G, or for None the symmetric policy."""
    return [2 - 2 / g if share is None else staggered_ratio(share * g, g) for g in GROUP_COSTS]


def randomized_ratios() -> dict[int, float]:
    """By the threshold G / M, before anyone has left."""
    thresholds = [step * 10**power for power in range(4) for step in (1, 2, 5)] + [10**4]
    games = {t: replace(_GAME, group_cost=t * _GAME.n_agents) for t in thresholds}
    return {t: homogeneous_ratio(game, randomized=True) for t, game in games.items()}


def by_state_exhibit() -> Exhibit:
    table, figure = ratios_by_state(), new_figure(12, 3.8)
    for axes, (title, keys) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for key, style in zip(keys, ("o-", "s--"), strict=True):
            axes.plot(table[key], style, label=key, markerfacecolor="none")
        axes.set(title=title, xlabel="agents gone, l", ylabel="published ratio")
        axes.legend(loc="lower left")
    rows = [[state, *ratios] for state, ratios in enumerate(zip(*table.values(), strict=True))]
    caption = f"The published ratios by state, on {_GAME}, with the days 1..l revealed"
    return Exhibit("ratio-by-state", caption, figure, ["l", *table], rows)


def staggered_exhibit() -> Exhibit:
    curves = {f"staggered, B={share}G": two_agent_ratios(share) for share in INDIVIDUAL_SHARES}
    curves["symmetric"] = two_agent_ratios(None)
    figure = new_figure(7, 4.4)
    axes = figure.subplots()
    for label, ratios in curves.items():
        axes.plot(GROUP_COSTS, ratios, "k--" if label == "symmetric" else "o-", label=label)
    caption = "Symmetric against staggered purchases, for two agents with equal days"
    axes.set(title=caption, xlabel="group cost G", ylabel="published ratio")
    axes.legend()
    rows = list(zip(GROUP_COSTS, *curves.values(), strict=True))
    return Exhibit("symmetric-vs-staggered", caption, figure, ["group_cost", *curves], rows)


def limit_exhibit() -> Exhibit:
    ratios, figure = randomized_ratios(), new_figure(7, 4.4)
    axes = figure.subplots()
    axes.semilogx(list(ratios), list(ratios.values()), "o-", label="randomized, at the start")
    axes.axhline(LIMIT, color="black", linestyle="--", label=f"e/(e-1) = {LIMIT:.4f}")
    caption = "The randomized ratio approaches e/(e-1)"
    axes.set(title=caption, xlabel="threshold G/M", ylabel="published ratio")
    axes.legend()
    rows = [[threshold, ratio, LIMIT] for threshold, ratio in ratios.items()]
    return Exhibit("randomized-limit", caption, figure, ["threshold", "ratio", "limit"], rows)
