"""The benchmark's cases and targets for the bidding game."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from masr_gym.bench.timing import Case
from masr_gym.bench.workloads import (
    SB3,
    Actions,
    PettingZoo,
    rock_paper_scissors,
    sb3_cartpole,
    uniform_actions,
)
from masr_gym.common.arrays import Ints

NOTES = """\
bidding: churn with uniformly random bids. With high bids, from the upper third, every group buys on
day 1, so each step splits a price and resets. An SB3 step is one agent's decision; slots that wait
for a new group do not count. A PettingZoo step is one day of the whole group."""

_RULES = ("even", "proportional", "shapley", "vcg")  # importing them would load Numba for --help


@dataclass(frozen=True)
class _Decisions(SB3):
    def play(self, env: Any, actions: list[Any]) -> int:
        decisions = 0
        for action in actions:
            observations = env.step(action)[0]
            decisions += int(np.count_nonzero(observations[:, 0]))  # a waiting slot shows day 0
        return decisions


def _high_bids(rng: np.random.Generator, space: Any, shape: tuple[int, ...]) -> Ints:
    return rng.integers(2 * space.n // 3, space.n, size=shape)


def _vec_env(num_envs: int, rule: str) -> Any:
    from masr_gym.agents.bidding import make_sb3_vec_env

    return make_sb3_vec_env(num_envs, rule=rule)


def _parallel_env(rule: str) -> Any:
    from masr_gym.bidding import parallel_env

    return parallel_env(rule=rule)


def _cases(name: str, rule: str, actions: Actions) -> list[Case]:
    cases = []
    for slots in (64, 256):
        calls = 12_800 // slots
        own = _Decisions(partial(_vec_env, slots, rule), actions, calls)
        peer = replace(sb3_cartpole(slots), calls=calls)
        cases.append(Case(f"bidding {name}, SB3 {slots:,}", own, peer, "CartPole", at_least=1))
    parallel, peer = PettingZoo(partial(_parallel_env, rule), actions), rock_paper_scissors()
    return [*cases, Case(f"bidding {name}, PettingZoo", parallel, peer, "rps_v2", at_least=1)]


CASES = (
    *(case for rule in _RULES for case in _cases(rule, rule, uniform_actions)),
    *_cases("shapley with high bids", "shapley", _high_bids),
)
