"""A network and its setup as a policy, which is scored exactly, or as an agent to be played."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy as SB3Module
from stable_baselines3.common.vec_env import VecNormalize

from masr_gym.agents.sb3.network import Network, load_zip
from masr_gym.agents.sb3.reconcile import find_setup
from masr_gym.agents.sb3.stages import Batch, Chain, Setup, Unscorable
from masr_gym.agents.sb3.stored import Statistics, load_statistics
from masr_gym.analysis.play import Player
from masr_gym.analysis.play.forms import GROUP
from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.checks import whole_number
from masr_gym.common.policy_errors import PolicyError
from masr_gym.core.game import Action, Game, check_game
from masr_gym.core.memory import Memory, MemoryPolicy
from masr_gym.core.observation import State
from masr_gym.core.policy import BasePolicy
from masr_gym.guarantee import guard


class SB3Agent:
    """The model behind its stages. Unlike the model's, its ``predict`` takes raw observations."""

    def __init__(self, name: str, network: Network, setup: Setup) -> None:
        self.name, self.notes = name, setup.notes
        self.network, self.form = network, setup.form
        self.game, self.layout = setup.form.game, setup.form.layout
        self.trained_guard = None if setup.max_ratio is None else (setup.max_ratio, setup.objective)
        self._chain = Chain(setup.stages)
        self._stage_parts = len(self._chain.initial_memory(1))

    def initial_memory(self, n: int) -> Memory:
        return self._chain.initial_memory(n) + self.network.initial_memory(n)

    def predict(
        self,
        observation: ArrayLike,
        state: Memory | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        action_masks: Bools | None = None,
    ) -> tuple[Ints, Memory | None]:
        batch = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        if not deterministic:
            with refusing(self.name):
                self.network.require_distribution()
        if not state or (episode_start is not None and np.any(episode_start)):
            fresh = self.initial_memory(len(batch))
            goes_on = ~np.array(episode_start, dtype=bool, ndmin=1)
            for new, old in zip(fresh, state or (), strict=False):
                new[goes_on] = old[goes_on]
            state = fresh
        shown, own, inner = self._shown(batch, state)
        actions, inner = self.network.actions(shown, inner, deterministic, action_masks)
        return actions[0] if np.ndim(observation) == 1 else actions, own + inner or None

    def chances(self, state: State, memory: Memory, sample: bool) -> tuple[Floats, Memory]:
        """One day under group control, where no action is ever masked."""
        shown, own, inner = self._shown(self.layout.encode(state), memory)
        if sample:
            probabilities, inner = self.network.distribution(shown, inner)
        else:
            actions, inner = self.network.actions(shown, inner, greedy=True)
            probabilities = np.eye(len(Action))[actions]
        return probabilities, own + inner

    def _shown(self, observations: Batch, memory: Memory) -> tuple[Batch, Memory, Memory]:
        """What the network is shown, the stages' next memory, and the network's present one."""
        shown, own = self._chain.apply(observations, memory[: self._stage_parts])
        return shown, own, memory[self._stage_parts :]


class _AgentPolicy(BasePolicy):
    def __init__(self, agent: SB3Agent, sample: bool) -> None:
        super().__init__(agent.name, agent.game)
        self.uses_predictions = agent.layout.predictions
        self.notes = agent.notes
        self._agent, self._sample = agent, sample


class SB3Policy(_AgentPolicy):
    def probabilities(self, state: State) -> Floats:
        return self._agent.chances(state, (), self._sample)[0]


class SB3MemoryPolicy(_AgentPolicy, MemoryPolicy):
    """For a recurrent network, or one that is shown earlier days."""

    def initial_memory(self, n: int) -> Memory:
        return self._agent.initial_memory(n)

    def step(self, state: State, memory: Memory) -> tuple[Floats, Memory]:
        return self._agent.chances(state, memory, self._sample)


@contextmanager
def refusing(name: str) -> Iterator[None]:
    try:
        yield
    except Unscorable as error:
        raise PolicyError(name, str(error)) from error.__cause__


def as_agent(
    model: Any,
    game: Game,
    normalize: object = None,
    frame_stack: int | None = None,
    cap: tuple[float, str] | None = None,
) -> SB3Agent:
    """The arguments are those of ``from_sb3``; ``cap`` is a ratio and its objective."""
    check_game(game)
    statistics = _statistics(normalize)
    frame_stack = None if frame_stack is None else whole_number("frame_stack", frame_stack)
    path = Path(model) if isinstance(model, str | os.PathLike) else None
    name = str(model) if path else type(model).__name__
    with refusing(name):
        if path:
            (network, attributes), envs = load_zip(path), None
        elif isinstance(model, SB3Module):
            network, attributes, envs = Network(model), {}, None
        elif isinstance(getattr(model, "policy", None), SB3Module):
            own = model if isinstance(model, BaseAlgorithm) else None
            network, attributes = Network(model.policy, own), vars(model)
            envs = own and own.get_env()
        else:
            raise TypeError(f"expected a Stable-Baselines3 model or the path of one, not a {name}")
        setup = find_setup(network, attributes, envs, game, statistics, frame_stack, path)
        if cap:
            if setup.max_ratio is not None and cap != (setup.max_ratio, setup.objective):
                raise Unscorable(
                    f"has max_ratio={setup.max_ratio} on the {setup.objective} ratio in its "
                    "environment; leave max_ratio out"
                )
            setup = replace(setup, max_ratio=cap[0], objective=cap[1])
    return SB3Agent(name, network, setup)


def _statistics(normalize: object) -> Statistics:
    if isinstance(normalize, str | os.PathLike):
        return load_statistics(normalize)
    if normalize is None or normalize is False or isinstance(normalize, VecNormalize):
        return normalize
    raise ValueError(
        f"normalize must be a VecNormalize, the file that it saved, or False; not {normalize!r}"
    )


def policy_or_player(agent: SB3Agent, sample: bool) -> BasePolicy | Player:
    """A policy wherever that is exactly how the agent plays."""
    if sample:
        with refusing(agent.name):
            agent.network.require_distribution()
    # Inside the guard a sampling agent's draws, and not its chances, are what the guard sees.
    is_played = sample and (agent.trained_guard or agent.network.has_own_predict)
    if agent.form.kind != GROUP or is_played:
        return Player(agent, agent.game, agent.form.kind, deterministic=not sample)
    policy = (SB3MemoryPolicy if agent.initial_memory(1) else SB3Policy)(agent, sample)
    if agent.trained_guard is None:
        return policy
    guarded = guard(policy, agent.game, *agent.trained_guard)
    vars(guarded).update(notes=policy.notes)
    return guarded
