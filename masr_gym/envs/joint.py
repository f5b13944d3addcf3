"""Playing group policies under per-agent control."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.game import Game
from masr_gym.core.observation import State, encode, group_width
from masr_gym.core.policy import (
    BasePolicy,
    Policy,
    check_policy,
    checked_probabilities,
    is_unmodified,
    policy_name,
)


def agent_names(game: Game) -> list[str]:
    return [f"agent_{index}" for index in range(game.n_agents)]


class ParallelActor(ABC):
    """Gives a per-agent ``predict`` its PettingZoo form."""

    game: Game

    @abstractmethod
    def predict(self, observation: Any) -> tuple[Ints, None]: ...

    def act(self, observations: Mapping[str, Any]) -> dict[str, int]:
        """Map the parallel environment's observations to its actions."""
        if not observations:
            return {}
        names = agent_names(self.game)
        shared = next(iter(observations.values()))[: group_width(self.game)]
        flags = [observations[name][-1] if name in observations else 0 for name in names]
        actions, _ = self.predict(np.append(shared, flags))
        return {
            name: int(a) for name, a in zip(names, actions, strict=True) if name in observations
        }


class JointPolicy(BasePolicy, ParallelActor):
    """Turns any policy into joint actions, with one coin flip a day for all agents.

    ``predict`` serves ``control="per_agent"``, and ``act`` serves ``parallel_env``.
    """

    def __init__(self, policy: Policy, game: Game, seed: int | None = None) -> None:
        super().__init__(policy_name(policy), game, seed)
        check_policy(policy, game)
        self._policy = policy

    def probabilities(self, state: State) -> Floats:
        if isinstance(self._policy, BasePolicy) and is_unmodified(self._policy):
            return self._policy.probabilities(state)  # these count k from the flags
        observations = encode(self.game, state.day, state.inactive, state.revealed)
        return checked_probabilities(self._policy, observations)
