"""The speed benchmark: each case is timed in turns with a peer."""

import time
import tracemalloc
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np

from masr_gym.core.game import Action
from masr_gym.core.progress import Progress

_BUY_CHANCE = 0.005
_STEPS = 2**21  # in one round of a vector environment, but in no fewer than 200 calls
_SCALAR_STEPS = 10_000
_WARM_UP_CALLS = 600  # until the slots' episodes no longer end together


@dataclass(frozen=True)
class Workload:
    num_envs: int | None = None  # None for a single environment
    arguments: dict[str, Any] = field(default_factory=dict)
    id: str = "MASkiRental-v0"


@dataclass(frozen=True)
class Case:
    """A target: ``at_least`` times the peer's speed, or ``at_most`` times its time and memory."""

    name: str
    workload: Workload
    peer: Workload
    at_least: float | None = None
    at_most: float | None = None
    checks_memory: bool = False


# "About ten times" and "the same" allow a fifth more.
CASES = (
    Case("gym.make", Workload(), Workload(id="CartPole-v1"), at_least=3),
    Case("make_vec, 4,096", Workload(4096), Workload(4096, id="CartPole-v1"), at_least=2),
    Case("make_vec, 256", Workload(256), Workload(256, id="CartPole-v1"), at_least=1),
    Case("10x agents", Workload(1024, {"n_agents": 100}), Workload(1024), None, 12, True),
    Case("10x environments", Workload(10240), Workload(1024), None, 12, True),
    Case("10x max_days", Workload(1024, {"max_days": 3000}), Workload(1024), at_most=1.2),
)


@dataclass(frozen=True)
class Comparison:
    steps_per_second: float
    peer_steps_per_second: float
    quartiles: list[float]  # of the ratio that the target names
    memory: float | None
    meets_target: bool


class _Runner:
    def __init__(self, workload: Workload) -> None:
        self.num_envs = n = workload.num_envs or 1
        self._is_single = workload.num_envs is None
        self._env = _make(workload)
        shape = (_SCALAR_STEPS,) if self._is_single else (max(200, min(_STEPS // n, 1000)), n)
        rng = np.random.default_rng(0)
        if workload.id == "CartPole-v1":
            actions = rng.integers(2, size=shape)
        else:
            actions = (rng.random(shape) < _BUY_CHANCE) * Action.GROUP.value
        self._actions = actions.tolist() if self._is_single else list(actions)
        for _ in range(-(-_WARM_UP_CALLS // len(actions))):
            self.seconds_per_call()

    def seconds_per_call(self) -> float:
        step, start = self._env.step, time.perf_counter()
        if self._is_single:
            for action in self._actions:
                _, _, terminated, truncated, _ = step(action)
                if terminated or truncated:
                    self._env.reset()
        else:
            for actions in self._actions:
                step(actions)
        return (time.perf_counter() - start) / len(self._actions)


def compare(case: Case, rounds: int, progress: Progress) -> Comparison:
    own, peer = _Runner(case.workload), _Runner(case.peer)
    seconds = np.empty((rounds, 2))
    for index in range(rounds):
        seconds[index] = own.seconds_per_call(), peer.seconds_per_call()
        progress((index + 1) / rounds)
    times = seconds[:, 0] / seconds[:, 1]
    quartiles = np.quantile(times if case.at_most else 1 / times, [0.25, 0.5, 0.75]).tolist()
    memory = _peak_bytes(case.workload) / _peak_bytes(case.peer) if case.checks_memory else None
    meets = (case.at_least or 0) <= quartiles[1] and max(quartiles[1], memory or 0) <= (
        case.at_most or np.inf
    )
    speeds = [own.num_envs, peer.num_envs] / np.median(seconds, axis=0)
    return Comparison(speeds[0], speeds[1], quartiles, memory, meets)


def _make(workload: Workload) -> Any:
    env: Any
    if workload.num_envs is None:
        env = gymnasium.make(workload.id, **workload.arguments)
    else:
        env = gymnasium.make_vec(
            workload.id, workload.num_envs, "vector_entry_point", **workload.arguments
        )
    env.reset(seed=0)
    return env


def _peak_bytes(workload: Workload) -> int:
    """Over a reset and an episode's worth of renting."""
    tracemalloc.start()
    try:
        envs = _make(workload)
        for _ in range(300):
            envs.step(np.zeros(envs.num_envs, dtype=np.int64))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
