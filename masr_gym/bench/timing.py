"""Times a case in turns with its peer, so that both meet the same noise."""

import math
import tracemalloc
from dataclasses import dataclass
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import gymnasium
import numpy as np

from masr_gym import parallel_env
from masr_gym.agents.make_vec_env import make_sb3_vec_env
from masr_gym.bench.cases import OURS, Case, Form, Workload
from masr_gym.common.progress import Progress
from masr_gym.core.game import Action

# Calls in one round.
_SINGLE_CALLS, _PETTINGZOO_CALLS, _SB3_CALLS, _VECTOR_CALLS = 10_000, 2_000, 200, 400
_MEMORY_CALLS = 300
_WARM_UP_CALLS = 600  # until the slots' episodes no longer end together


@dataclass(frozen=True)
class Comparison:
    steps_per_second: float
    peer_steps_per_second: float
    quartiles: list[float]  # of the ratio that the target names
    memory: float | None
    meets_target: bool


def missing_modules(case: Case) -> list[str]:
    return [module for module in case.workload.form.value if find_spec(module) is None]


def compare(case: Case, rounds: int, progress: Progress) -> Comparison:
    own, peer = _Runner(case.workload), _Runner(case.peer)
    seconds = np.empty((rounds, 2))
    for index in range(rounds):
        seconds[index] = own.seconds_per_call(), peer.seconds_per_call()
        progress((index + 1) / rounds)
    times = seconds[:, 0] / seconds[:, 1]
    quartiles = np.quantile(times if case.at_most else 1 / times, [0.25, 0.5, 0.75]).tolist()
    memory = _peak_bytes(case.workload) / _peak_bytes(case.peer) if case.checks_memory else None
    is_fast = quartiles[1] >= (case.at_least or 0)
    scales = max(quartiles[1], memory or 0) <= (case.at_most or np.inf)
    speeds = [own.num_envs, peer.num_envs] / np.median(seconds, axis=0)
    return Comparison(speeds[0], speeds[1], quartiles, memory, is_fast and scales)


class _Runner:
    """An environment, and one round of actions that were drawn in advance."""

    def __init__(self, workload: Workload) -> None:
        self.num_envs = workload.num_envs or 1
        self._env = env = _make(workload)
        if workload.form is Form.PETTINGZOO:
            agents, self._play = env.possible_agents, self._play_pettingzoo
            space, shape = env.action_space(agents[0]), (_PETTINGZOO_CALLS, len(agents))
            rows = _draw_actions(workload, space, shape).tolist()
            self._actions = [dict(zip(agents, row, strict=True)) for row in rows]
        elif workload.num_envs is None:
            space, self._play = env.action_space, self._play_single
            actions = _draw_actions(workload, space, (_SINGLE_CALLS, *space.shape))
            self._actions = list(actions) if space.shape else actions.tolist()
        else:
            is_sb3, self._play = workload.form is Form.SB3, self._play_vector
            space = env.action_space if is_sb3 else env.single_action_space
            calls = _SB3_CALLS if is_sb3 else _VECTOR_CALLS
            self._actions = list(
                _draw_actions(workload, space, (calls, self.num_envs, *space.shape))
            )
        for _ in range(math.ceil(_WARM_UP_CALLS / len(self._actions))):
            self._play()

    def seconds_per_call(self) -> float:
        start = perf_counter()
        self._play()
        return (perf_counter() - start) / len(self._actions)

    def _play_single(self) -> None:
        step, reset = self._env.step, self._env.reset
        for action in self._actions:
            _, _, terminated, truncated, _ = step(action)
            if terminated or truncated:
                reset()

    def _play_vector(self) -> None:
        step = self._env.step
        for actions in self._actions:
            step(actions)

    def _play_pettingzoo(self) -> None:
        for actions in self._actions:
            self._env.step(actions)
            if not self._env.agents:
                self._env.reset()


def _draw_actions(workload: Workload, space: Any, shape: tuple[int, ...]) -> Any:
    rng = np.random.default_rng(0)
    if workload.buy_chance is None:
        return rng.integers(space.n, size=shape)
    return (rng.random(shape) < workload.buy_chance) * Action.GROUP.value


def _make(workload: Workload) -> Any:
    """A seeded environment that has been reset."""
    env: Any
    name, n, arguments = workload.id, workload.num_envs, workload.arguments
    if workload.form is Form.SB3:
        from stable_baselines3.common.env_util import make_vec_env

        assert n is not None
        env = make_sb3_vec_env(n, **arguments) if name == OURS else make_vec_env(name, n)
        env.seed(0)
        env.reset()
        return env
    if workload.form is Form.PETTINGZOO:
        from pettingzoo.classic.rps import rps

        env = parallel_env(**arguments) if name == OURS else rps.parallel_env()
    elif n is None:
        env = gymnasium.make(name, **arguments)
    else:
        env = gymnasium.make_vec(name, n, "vector_entry_point", **arguments)
    env.reset(seed=0)
    return env


def _peak_bytes(workload: Workload) -> int:
    """Over a reset and an episode's worth of renting."""
    tracemalloc.start()
    try:
        envs = _make(workload)
        for _ in range(_MEMORY_CALLS):
            envs.step(np.zeros(envs.num_envs, dtype=np.int64))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
