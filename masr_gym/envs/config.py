"""The arguments that every environment takes, and the spaces that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from masr_gym.core.arrays import Ints
from masr_gym.core.checks import one_of, whole_number
from masr_gym.core.distributions import DaySource
from masr_gym.core.game import LIMITS, OBJECTIVES, Action, Game, check_instances
from masr_gym.core.observation import group_width
from masr_gym.core.scenarios import make_scenario

RENDER_MODES = ["ansi", "rgb_array", "human"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}

_SCENARIO_ARGUMENTS = ("scenario", *LIMITS, "active_days")
_ARGUMENTS = (*_SCENARIO_ARGUMENTS, "objective", "reward", "control", "render_mode")


@dataclass(frozen=True)
class Config:
    game: Game
    source: DaySource
    objective: str
    dense: bool
    per_agent: bool
    render_mode: str | None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        for name in arguments:
            if name not in _ARGUMENTS:
                raise TypeError(f"unknown argument {name!r}; choose from: {', '.join(_ARGUMENTS)}")
        scenario = make_scenario(**{k: v for k, v in arguments.items() if k in _SCENARIO_ARGUMENTS})
        reward = one_of("reward", arguments.get("reward", "dense"), ("dense", "terminal"))
        control = one_of("control", arguments.get("control", "group"), ("group", "per_agent"))
        mode = arguments.get("render_mode")
        return cls(
            game=scenario.game,
            source=scenario.active_days,
            objective=one_of("objective", arguments.get("objective", "overall"), OBJECTIVES),
            dense=reward == "dense",
            per_agent=control == "per_agent",
            render_mode=None if mode is None else one_of("render_mode", mode, RENDER_MODES),
        )

    def observation_space(self) -> Any:
        return unit_box(group_width(self.game) + self.per_agent * self.game.n_agents)

    def action_space(self) -> spaces.Space[Any]:
        if self.per_agent:
            return spaces.MultiDiscrete([len(Action)] * self.game.n_agents)
        return spaces.Discrete(len(Action))

    def fixed_instances(self, options: Mapping[str, Any] | None, n: int) -> Ints | None:
        """The (n, M) instances that reset options ask for, if any. Other options are ignored."""
        if options is None or options.get("active_days") is None:
            return None
        days = check_instances(self.game, options["active_days"])
        if days.ndim == 2 and len(days) != n:
            raise ValueError(f"active_days has {len(days)} instances for {n} environment(s)")
        return np.broadcast_to(days, (n, self.game.n_agents))


def unit_box(width: int) -> spaces.Box:
    return spaces.Box(0, 1, (width,), np.float32)


def check_seed(seed: Any) -> int | None:
    return None if seed is None else whole_number("seed", seed, low=0)
