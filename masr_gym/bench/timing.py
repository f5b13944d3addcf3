"""Times a case in turns with its peer, so that both meet the same noise."""

import math
import tracemalloc
from dataclasses import dataclass
from importlib.util import find_spec
from time import perf_counter

import numpy as np

from masr_gym.bench.workloads import Workload
from masr_gym.common.progress import Progress

_WARM_UP_CALLS = 600  # until the slots' episodes no longer end together


@dataclass(frozen=True)
class Case:
    """A workload beside its peer.

    Attributes:
        at_least: A target for its steps a second, over the peer's.
        at_most: A target for the time of a call, over the peer's, and for any memory.
        checks_memory: Compare the peaks of memory too.
        shows_time: Compare the time of a call, even without ``at_most``.
    """

    name: str
    workload: Workload
    peer: Workload
    peer_name: str
    at_least: float | None = None
    at_most: float | None = None
    checks_memory: bool = False
    shows_time: bool = False

    @property
    def compares_time(self) -> bool:
        return self.shows_time or self.at_most is not None


@dataclass(frozen=True)
class Comparison:
    steps_per_second: float
    peer_steps_per_second: float
    quartiles: list[float]  # of the ratio of speeds or of times
    memory: float | None
    meets_target: bool


def missing_modules(case: Case) -> list[str]:
    return [module for module in case.workload.needs if find_spec(module) is None]


def compare(case: Case, rounds: int, progress: Progress) -> Comparison:
    own, peer = _Runner(case.workload), _Runner(case.peer)
    for index in range(rounds):
        own.time_a_round()
        peer.time_a_round()
        progress((index + 1) / rounds)
    if case.compares_time:
        ratios = np.divide(own.seconds_per_call, peer.seconds_per_call)
    else:
        ratios = np.divide(own.steps_per_second, peer.steps_per_second)
    low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()
    memory = _peak_bytes(case.workload) / _peak_bytes(case.peer) if case.checks_memory else None
    is_fast = case.at_least is None or median >= case.at_least
    scales = case.at_most is None or max(median, memory or 0) <= case.at_most
    return Comparison(
        float(np.median(own.steps_per_second)),
        float(np.median(peer.steps_per_second)),
        [low, median, high],
        memory,
        is_fast and scales,
    )


class _Runner:
    """A warmed-up environment, and the results of its rounds."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._env = workload.start()
        self._actions = workload.draw_round(self._env, np.random.default_rng(0))
        self.seconds_per_call: list[float] = []
        self.steps_per_second: list[float] = []
        for _ in range(math.ceil(_WARM_UP_CALLS / len(self._actions))):
            workload.play(self._env, self._actions)

    def time_a_round(self) -> None:
        start = perf_counter()
        steps = self._workload.play(self._env, self._actions)
        seconds = perf_counter() - start
        self.seconds_per_call.append(seconds / len(self._actions))
        self.steps_per_second.append(steps / seconds)


def _peak_bytes(workload: Workload) -> int:
    """Over building the environment, a reset and one round; the actions do not count."""
    actions = workload.draw_round(workload.start(), np.random.default_rng(0))
    tracemalloc.start()
    try:
        workload.play(workload.start(), actions)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
