"""The named benchmark settings. Their values are frozen: published scores rest on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from masr_gym.core.arrays import Ints
from masr_gym.core.checks import one_of, whole_number
from masr_gym.core.distributions import DaySource, draw_instances
from masr_gym.core.game import Game
from masr_gym.core.kinds import make_source

SCENARIOS: dict[str, tuple[Game, Callable[[Game], dict[str, Any]]]] = {
    "paper": (
        Game(10, 200, 1500, 300),
        lambda _: {"kind": "truncated_normal", "mean": 160, "std": 30, "low": 50, "high": 300},
    ),
    "churn": (Game(10, 30, 180, 120), lambda _: {"kind": "shared_churn", "a": 1, "b": 15}),
    "small": (Game(10, 10, 60, 20), lambda _: {"kind": "shared_churn", "a": 1, "b": 5}),
    "tiny": (Game(4, 8, 21, 16), lambda _: {"kind": "shared_churn", "a": 1, "b": 4}),
    "homogeneous": (
        Game(10, 30, 180, 120),
        lambda game: {
            "kind": "homogeneous",
            "of": {"kind": "geometric", "p": min(1, game.n_agents / game.group_cost)},
        },
    ),
}


@dataclass(frozen=True)
class Scenario:
    """A game and a distribution of its instances. Build one with ``make_scenario``."""

    game: Game
    active_days: DaySource

    def sample(self, n: int, seed: int | np.random.Generator = 0) -> Ints:
        """Draw n instances, as an (n, M) array."""
        if not isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(whole_number("seed", seed, low=0))
        return draw_instances(self.active_days, seed, self.game, whole_number("n", n))


def make_scenario(
    scenario: str = "paper",
    *,
    n_agents: int | None = None,
    individual_cost: int | None = None,
    group_cost: int | None = None,
    max_days: int | None = None,
    active_days: Any = None,
) -> Scenario:
    """Return a named scenario; each argument that is given overrides the scenario's value."""
    game, default_days = SCENARIOS[one_of("scenario", scenario, SCENARIOS)]
    overrides = {
        "n_agents": n_agents,
        "individual_cost": individual_cost,
        "group_cost": group_cost,
        "max_days": max_days,
    }
    game = replace(game, **{key: value for key, value in overrides.items() if value is not None})
    spec = default_days(game) if active_days is None else active_days
    return Scenario(game, make_source(spec, game))
