"""The PettingZoo parallel environment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from masr_gym.common.arrays import Observations
from masr_gym.common.batch import ENDED
from masr_gym.common.rendering import METADATA, Renderer, check_render_mode
from masr_gym.core.game import Action
from masr_gym.core.observation import View
from masr_gym.envs.actions import check_action
from masr_gym.envs.config import ENV_ID, Arguments, ShowsConfig, unit_box
from masr_gym.envs.episodes.per_agent import PerAgentEpisode
from masr_gym.envs.multi_agent.joint import agent_names
from masr_gym.envs.single import MASkiRentalEnv


class MASkiRentalParallelEnv(ShowsConfig, ParallelEnv):  # type: ignore[misc]
    """What ``masr_gym.parallel_env`` returns: per-agent control, with a dictionary entry an agent.

    ``layout`` is that of one agent's observation. ``state()`` is the single environment's.
    """

    metadata = {**METADATA, "name": ENV_ID, "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **arguments: Unpack[Arguments]) -> None:
        control = arguments.setdefault("control", "per_agent")
        if control != "per_agent":
            raise ValueError(f"parallel_env has control='per_agent' only, not {control!r}")
        self._env = MASkiRentalEnv(**arguments)
        assert isinstance(self._env._episode, PerAgentEpisode)
        self._episode = self._env._episode
        config = self._episode.config
        self._show_config(replace(config, layout=replace(config.layout, view=View.ONE_AGENT)))
        self.render_mode = check_render_mode(render_mode)
        self._renderer = Renderer()
        self.possible_agents = agent_names(self.game)
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        self._index = {agent: index for index, agent in enumerate(self.possible_agents)}
        shared_space = unit_box(self.layout)  # one each would take M^2 memory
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
        if self.render_mode == "human":
            self.render()
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        episode = self._episode
        episode.require_started()
        if not self.agents:
            if actions == {}:  # SuperSuit's black_death_v3 learns of the end from one empty step
                return {}, {}, {}, {}, {}
            raise ResetNeeded(ENDED)

        today = episode.day
        _, reward, done, _, group_info = episode.play(self._joint_action(actions))
        if self.render_mode == "human":
            self.render()

        costs, deciding = episode.agent_costs(today), self._flags()
        by_agent, dense = episode.config.objective.by_agent, episode.config.dense
        charged = costs if dense or not by_agent else episode.agent_totals()
        rewards, terminated, infos = {}, {}, {}
        for agent in self.agents:
            index = self._index[agent]
            rewards[agent], terminated[agent] = reward, done
            if by_agent:
                terminated[agent] = not deciding[index]
                rewards[agent] = 0.0
                if dense or terminated[agent]:
                    rewards[agent] = -charged[index] / episode.agent_optima[index]
            infos[agent] = {**group_info, "agent_cost": costs[index]}
        result = self._observations(), rewards, terminated, dict.fromkeys(rewards, False), infos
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
        deciding = self._flags()
        for agent in self.agents:
            if agent not in actions and deciding[self._index[agent]]:
                raise ValueError(f"{agent} still has to decide, but has no action")
        return joint

    def _flags(self) -> list[float]:
        flags: list[float] = self._episode.observation[self._env.layout.flags].tolist()
        return flags

    def _observations(self) -> dict[str, Observations]:
        state, joint, own = self._episode.observation, self._env.layout, self.layout
        agents = np.array([self._index[agent] for agent in self.agents])
        rows = np.empty((len(agents), own.width), dtype=np.float32)
        rows[:, own.shared] = state[joint.shared]
        rows[:, own.flags.start] = state[joint.flags][agents]
        if own.predictions:
            rows[:, own.own_predictions.start] = state[joint.own_predictions][agents]
        return dict(zip(self.agents, rows, strict=True))

    def state(self) -> Observations:
        self._episode.require_started()
        return self._episode.observation.copy()

    def render(self) -> Any:
        self._episode.require_started()
        return self._renderer.render(self.render_mode, self._episode.timeline())

    def close(self) -> None:
        self._renderer.close()
