"""The benchmark's cases and targets for ``MABahncard-v0``."""

from dataclasses import replace
from typing import Any

import numpy as np

from masr_gym.bench.timing import Case
from masr_gym.bench.workloads import Workload, cartpole, registered
from masr_gym.common.arrays import Numbers

NOTES = """\
bahncard: family, where each card is bought on 1% of days. A round has whole episodes, and so the
draws and optima of their resets. The peer "1x" is family with 64."""

_DAYS = 240
_BUSY = {"kind": "spells", "busy_rate": 1, "idle_rate": 1}


def _sometimes_buying(rng: np.random.Generator, space: Any, shape: tuple[int, ...]) -> Numbers:
    return (rng.random(shape) < 0.01).astype(np.int8)


def _family(num_envs: int | None, max_days: int = _DAYS, **arguments: Any) -> Workload:
    workload = registered(
        "MABahncard-v0", num_envs, _sometimes_buying, max_days=max_days, **arguments
    )
    # A vector environment spends one more call on its autoreset.
    return replace(workload, calls=20 * max_days if num_envs is None else max_days + 1)


def _beside_cartpole(name: str, n: int | None, target: float | None, **arguments: Any) -> Case:
    size = "single" if n is None else f"{n:,}"
    workload = _family(n, **arguments)
    return Case(f"bahncard {name}, {size}", workload, cartpole(n), "CartPole", at_least=target)


def _tenfold(name: str, workload: Workload) -> Case:
    name = f"bahncard, 10x {name}"
    return Case(name, workload, _family(64), "1x", shows_time=True, checks_memory=True)


CASES = (
    _beside_cartpole("family", None, 1),
    _beside_cartpole("family", 256, 1),
    _beside_cartpole("family", 4096, None),
    _beside_cartpole("in the shield", 256, None, max_episode_ratio=2.5),
    _beside_cartpole("with a trip every day", 256, None, fares=_BUSY),
    _tenfold("members", _family(64, n_agents=50, group_cost=3600)),
    _tenfold("days", _family(64, max_days=10 * _DAYS)),
)
