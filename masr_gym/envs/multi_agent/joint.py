"""Playing group policies under per-agent control."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.policy_errors import policy_name
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import DAY, Layout, State, View
from masr_gym.core.policy import BasePolicy, Policy
from masr_gym.core.query import ask, check_policy
from masr_gym.core.visibility import uses_predictions


def agent_names(game: Game) -> list[str]:
    return [f"agent_{index}" for index in range(game.n_agents)]


class ParallelActor(ABC):
    """Gives a per-agent ``predict`` its PettingZoo form."""

    game: Game

    @abstractmethod
    def predict(self, observation: Any) -> tuple[Ints, None]: ...

    def act(self, observations: Mapping[str, ArrayLike]) -> dict[str, int]:
        """Decide one day in ``parallel_env``.

        Args:
            observations: By agent. One that has terminated may be missing, or show its last
                observation, or zeros as behind SuperSuit's ``black_death_v3``.

        Returns:
            An action for each agent in ``observations``.
        """
        indices = {name: index for index, name in enumerate(agent_names(self.game))}
        if unknown := observations.keys() - indices.keys():
            raise ValueError(f"unknown agent {unknown.pop()!r} in the game {self.game}")
        if not observations:
            return {}
        rows = np.array(list(observations.values()))
        own = _one_agents_layout(self.game, rows)
        latest = rows[rows[:, DAY].argmax()]
        if not latest[DAY]:
            return dict.fromkeys(observations, Action.RENT.value)

        joint = Layout(self.game, View.PER_AGENT, own.predictions)
        agents = [indices[name] for name in observations]
        observation = np.zeros(joint.width, dtype=rows.dtype)
        observation[joint.shared] = latest[own.shared]
        observation[joint.flags][agents] = rows[:, own.flags.start]
        if own.predictions:
            observation[joint.own_predictions][agents] = rows[:, own.own_predictions.start]
        actions, _ = self.predict(observation)
        return {name: int(actions[indices[name]]) for name in observations}


def _one_agents_layout(game: Game, rows: Floats) -> Layout:
    plain, predicted = Layout(game, View.ONE_AGENT), Layout(game, View.ONE_AGENT, True)
    for layout in (plain, predicted):
        if rows.shape[1:] == (layout.width,):
            return layout
    raise ValueError(
        f"an agent's observation of the game {game} has {plain.width} values, or "
        f"{predicted.width} with predictions, but these have shape {rows.shape[1:]}; "
        "did a wrapper change them?"
    )


class JointPolicy(BasePolicy, ParallelActor):
    """Turns any policy into joint actions, with one coin flip a day for all agents.

    ``predict`` serves ``control="per_agent"``, and ``act`` serves ``parallel_env``.

    Args:
        policy: A group policy. It sees the predictions, if there are any and it uses them.
        game: The game that it plays.
        seed: Fixes the coin flips.
    """

    def __init__(self, policy: Policy, game: Game, seed: int | None = None) -> None:
        super().__init__(policy_name(policy), game, seed)
        check_policy(policy, game)
        self._policy = policy
        self.uses_predictions = uses_predictions(policy)

    def probabilities(self, state: State) -> Floats:
        return ask(self._policy, self.game, state)
