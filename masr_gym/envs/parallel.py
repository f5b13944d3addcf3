"""The PettingZoo parallel environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from masr_gym.core.arrays import Floats, Observations
from masr_gym.core.game import Action
from masr_gym.core.observation import group_width
from masr_gym.envs.actions import check_action
from masr_gym.envs.config import METADATA, unit_box
from masr_gym.envs.episodes import ENDED, PerAgentEpisode
from masr_gym.envs.joint import agent_names
from masr_gym.envs.single import MASkiRentalEnv


class MASkiRentalParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Each agent observes the group observation and its own flag, and takes one of three actions.

    Under ``objective="individual"`` an agent's rewards sum to minus its own ratio, and it
    terminates when it leaves or buys. Under a group objective every agent gets the group's reward
    and stays to the end. ``state()`` is the group observation with all M flags.
    """

    metadata = {**METADATA, "name": "MASkiRental-v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, control: str = "per_agent", **arguments: Any) -> None:
        if control != "per_agent":
            raise ValueError(f"parallel_env has control='per_agent' only, not {control!r}")
        self._env = MASkiRentalEnv(control=control, **arguments)
        self.game = self._env.game
        self.render_mode = self._env.render_mode
        self.possible_agents = agent_names(self.game)
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        self._index = {agent: index for index, agent in enumerate(self.possible_agents)}
        shared_space = unit_box(group_width(self.game) + 1)  # one each would take M^2 memory
        self.observation_spaces = dict.fromkeys(self.possible_agents, shared_space)
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Discrete(len(Action)) for agent in self.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], dict[str, dict[str, Any]]]:
        self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        batch = self._episode().batch
        if not self.agents:
            if actions == {}:  # SuperSuit's black_death_v3 learns of the end from one empty step
                return {}, {}, {}, {}, {}
            raise ResetNeeded(ENDED)
        _, reward, done, _, group_info = self._env.step(self._joint_action(actions))
        if self._env._config.objective == "individual":
            rewards, ends = self._own_rewards(), ~batch.deciding[0]
        else:
            rewards, ends = np.full(self.game.n_agents, reward), np.full(self.game.n_agents, done)

        def by_agent(values: Any) -> dict[str, Any]:
            return {agent: values[self._index[agent]].item() for agent in self.agents}

        infos = {
            agent: {**group_info, "agent_cost": cost}
            for agent, cost in by_agent(batch.agent_costs[0]).items()
        }
        terminated, truncated = by_agent(ends), dict.fromkeys(self.agents, False)
        result = self._observations(), by_agent(rewards), terminated, truncated, infos
        self.agents = [agent for agent in self.agents if not terminated[agent]]
        return result

    def _joint_action(self, actions: Mapping[str, Any]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise ValueError("actions must be a dictionary from agent names to actions")
        joint = [Action.RENT.value] * self.game.n_agents
        for agent, action in actions.items():
            if agent not in self._index:
                raise ValueError(f"unknown agent {agent!r}; the last is {self.possible_agents[-1]}")
            try:
                joint[self._index[agent]] = check_action(action)
            except ValueError as error:
                raise ValueError(f"{agent}: {error}") from None
        deciding = self._episode().batch.deciding[0]
        for agent in self.agents:
            if deciding[self._index[agent]] and agent not in actions:
                raise ValueError(f"{agent} still has to decide, but has no action")
        return joint

    def _own_rewards(self) -> Floats:
        batch = self._episode().batch
        if self._env._config.dense:
            costs = batch.agent_costs[0]
        else:
            costs = batch.agent_totals[0] * ~batch.deciding[0]
        rewards: Floats = -costs / batch.records[0, batch.layout.opt_individual]
        return rewards

    def _observations(self) -> dict[str, Observations]:
        shared, flags = np.split(self._episode().observation, [group_width(self.game)])
        return {agent: np.append(shared, flags[self._index[agent]]) for agent in self.agents}

    def _episode(self) -> PerAgentEpisode:
        episode = self._env._started()
        assert isinstance(episode, PerAgentEpisode)
        return episode

    def state(self) -> Observations:
        return self._episode().observation.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
