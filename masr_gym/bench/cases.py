"""The benchmark's cases and targets, as data."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

OURS, CARTPOLE, ROCK_PAPER_SCISSORS = "MASkiRental-v0", "CartPole-v1", "rps_v2"


class Form(Enum):
    """How an environment is made. Each value lists the modules that it and its peer need."""

    GYMNASIUM = ()
    SB3 = ("stable_baselines3",)
    PETTINGZOO = ("pettingzoo", "pygame")


@dataclass(frozen=True)
class Workload:
    """An environment, and the chance of buying on each day; None for uniformly random actions."""

    num_envs: int | None = None  # None for a single environment
    arguments: dict[str, Any] = field(default_factory=dict)
    buy_chance: float | None = None
    form: Form = Form.GYMNASIUM
    id: str = OURS

    def of(self, num_envs: int | None, **more: Any) -> "Workload":
        return replace(self, num_envs=num_envs, arguments=self.arguments | more)


@dataclass(frozen=True)
class Case:
    """Any target is ``at_least`` times the peer's speed, or ``at_most`` times its cost."""

    name: str
    workload: Workload
    peer: Workload
    peer_name: str
    at_least: float | None = None
    at_most: float | None = None
    checks_memory: bool = False


_PAPER = Workload(arguments={"scenario": "paper"}, buy_chance=0.005)
_CHURN = Workload(arguments={"scenario": "churn"}, buy_chance=0.1)
_RANDOM = Workload(arguments={"scenario": "churn"})
_PER_AGENT = Workload(arguments={"scenario": "churn", "control": "per_agent"}, buy_chance=0.05)
_NOISY = {"kind": "lognormal", "sigma": 0.3}


def _beside_cartpole(name: str, workload: Workload, n: int | None, target: float | None) -> Case:
    size = "single" if n is None else f"{n:,}"
    peer = Workload(n, form=workload.form, id=CARTPOLE)
    return Case(f"{name}, {size}", workload.of(n), peer, "CartPole", at_least=target)


def _with_feature(name: str, workload: Workload, **feature: Any) -> Case:
    own, peer = workload.of(4096, **feature), workload.of(4096)
    return Case(f"{name}, 4,096", own, peer, "without", at_least=0.5)


def _tenfold(name: str, workload: Workload, at_most: float, checks_memory: bool = True) -> Case:
    peer = _PAPER.of(1024)
    return Case(f"paper, 10x {name}", workload, peer, "1x", None, at_most, checks_memory)


CASES = (
    _beside_cartpole("paper", _PAPER, None, 5.5),
    _beside_cartpole("paper", _PAPER, 256, 1),
    _beside_cartpole("paper", _PAPER, 4096, 4),
    _beside_cartpole("churn", _CHURN, None, 3),
    _beside_cartpole("churn", _CHURN, 256, 2),
    _beside_cartpole("churn", _CHURN, 4096, 1.2),
    _beside_cartpole("random", _RANDOM, None, 1),
    _beside_cartpole("random", _RANDOM, 4096, 0.4),
    _beside_cartpole("per-agent", _PER_AGENT, None, 1),
    _beside_cartpole("per-agent", _PER_AGENT, 4096, 0.6),
    _with_feature("churn with max_ratio", _CHURN, max_ratio=1.7),
    _with_feature("churn with predictions", _CHURN, predictions=_NOISY),
    _with_feature("paper with predictions", _PAPER, predictions=_NOISY),
    _with_feature("random with predictions", _RANDOM, predictions=_NOISY),
    _with_feature("per-agent with predictions", _PER_AGENT, predictions=_NOISY),
    _beside_cartpole("SB3 churn", replace(_CHURN, form=Form.SB3), 64, None),
    _beside_cartpole("SB3 random", replace(_RANDOM, form=Form.SB3), 64, None),
    Case(
        "PettingZoo per-agent",
        replace(_PER_AGENT, form=Form.PETTINGZOO),
        Workload(form=Form.PETTINGZOO, id=ROCK_PAPER_SCISSORS),
        ROCK_PAPER_SCISSORS,
    ),
    # "About ten times" and "the same" allow a fifth more.
    _tenfold("agents", _PAPER.of(1024, n_agents=100), 12),
    _tenfold("environments", _PAPER.of(10240), 12),
    _tenfold("max_days", _PAPER.of(1024, max_days=3000), 1.2, checks_memory=False),
)
