"""What the benchmark times: an environment of any game, and a round of actions drawn in advance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeAlias

import gymnasium
import numpy as np

from masr_gym.common.arrays import Numbers

# Draws an array of the given shape, whose last axes are those of the action space.
Actions: TypeAlias = Callable[[np.random.Generator, Any, tuple[int, ...]], Numbers]


def uniform_actions(rng: np.random.Generator, space: Any, shape: tuple[int, ...]) -> Numbers:
    return rng.integers(space.n, size=shape)


@dataclass(frozen=True)
class Workload(ABC):
    """``make`` builds the environment, and a round has ``calls`` calls of its ``step``."""

    make: Callable[[], Any]
    actions: Actions = uniform_actions
    calls: int = 400

    needs: ClassVar[tuple[str, ...]] = ()  # optional modules

    def start(self) -> Any:
        """A seeded environment that has been reset."""
        env = self.make()
        env.reset(seed=0)
        return env

    @abstractmethod
    def draw_round(self, env: Any, rng: np.random.Generator) -> list[Any]:
        """The argument of each call."""

    @abstractmethod
    def play(self, env: Any, actions: list[Any]) -> int:
        """Make the calls, with any resets, and return the number of steps that they count for."""


@dataclass(frozen=True)
class Single(Workload):
    calls: int = 10_000

    def draw_round(self, env: Any, rng: np.random.Generator) -> list[Any]:
        space = env.action_space
        actions = self.actions(rng, space, (self.calls, *space.shape))
        return list(actions if space.shape else actions.tolist())

    def play(self, env: Any, actions: list[Any]) -> int:
        step, reset = env.step, env.reset
        for action in actions:
            _, _, terminated, truncated, _ = step(action)
            if terminated or truncated:
                reset()
        return len(actions)


@dataclass(frozen=True)
class Vector(Workload):
    def draw_round(self, env: Any, rng: np.random.Generator) -> list[Any]:
        space = self._slot_space(env)
        return list(self.actions(rng, space, (self.calls, env.num_envs, *space.shape)))

    def play(self, env: Any, actions: list[Any]) -> int:
        step = env.step
        for action in actions:
            step(action)
        return len(actions) * int(env.num_envs)

    def _slot_space(self, env: Any) -> Any:
        return env.single_action_space


@dataclass(frozen=True)
class SB3(Vector):
    calls: int = 200

    needs = ("stable_baselines3",)

    def start(self) -> Any:
        env = self.make()
        env.seed(0)
        env.reset()
        return env

    def _slot_space(self, env: Any) -> Any:
        return env.action_space


@dataclass(frozen=True)
class PettingZoo(Workload):
    calls: int = 2_000

    needs = ("pettingzoo", "pygame")  # the second for the peer

    def draw_round(self, env: Any, rng: np.random.Generator) -> list[Any]:
        agents = env.possible_agents
        rows = self.actions(rng, env.action_space(agents[0]), (self.calls, len(agents)))
        return [dict(zip(agents, row, strict=True)) for row in rows.tolist()]

    def play(self, env: Any, actions: list[Any]) -> int:
        for action in actions:
            env.step(action)
            if not env.agents:
                env.reset()
        return len(actions)


def registered(
    env_id: str, num_envs: int | None, actions: Actions = uniform_actions, **arguments: Any
) -> Workload:
    """What ``gym.make`` returns for ``num_envs=None``, and else the native vector environment."""
    if num_envs is None:
        return Single(partial(gymnasium.make, env_id, **arguments), actions)
    make = partial(gymnasium.make_vec, env_id, num_envs, "vector_entry_point", **arguments)
    return Vector(make, actions)


def cartpole(num_envs: int | None) -> Workload:
    return registered("CartPole-v1", num_envs)


def sb3_cartpole(num_envs: int) -> Workload:
    def make() -> Any:
        from stable_baselines3.common.env_util import make_vec_env

        return make_vec_env("CartPole-v1", num_envs)

    return SB3(make)


def rock_paper_scissors() -> Workload:
    def make() -> Any:
        from pettingzoo.classic.rps import rps

        return rps.parallel_env()

    return PettingZoo(make)
