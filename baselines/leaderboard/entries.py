"""Who gets a row."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from masr_gym.analysis import guard
from masr_gym.analysis.optimal.benchmarks import Benchmarks, if_it_fits
from masr_gym.analysis.play import Player, as_player
from masr_gym.baselines.registry import (
    BASELINES,
    DEFAULT_CAP,
    PARAMETERS,
    PREDICTION_BASELINES,
    make_policy,
)
from masr_gym.baselines.staggered import StaggeredPolicy
from masr_gym.common.policy_errors import errors_named
from masr_gym.core.distributions import Homogeneous
from masr_gym.core.policy import Policy
from masr_gym.core.query import check_policy
from masr_gym.core.scenarios import Scenario
from masr_gym.core.visibility import require_predictions
from masr_gym.guarantee import reserve_for

OPTIMAL_ROWS = ("best-mean", "minimax", "minimax-det")


class Entry(NamedTuple):
    name: str
    kind: str
    agent: Policy | Player
    # Users' own code may not be safe to run in two threads, and play seeds global generators.
    is_thread_safe: bool = True

    @property
    def training(self) -> dict[str, Any]:
        """What a saved policy records of its run; empty for any other."""
        return _metadata(self.agent) or _metadata(getattr(self.agent, "policy", None))


def default_baselines(scenario: Scenario) -> tuple[str, ...]:
    """The names of the baselines that suit a scenario."""
    staggered = (StaggeredPolicy.name,) * isinstance(scenario.active_days, Homogeneous)
    return BASELINES + staggered + PREDICTION_BASELINES * (scenario.predictions is not None)


def added_entries(scenario: Scenario, policies: Mapping[str, object]) -> Iterator[Entry]:
    for name, policy in policies.items():
        is_saved = bool(_metadata(policy)) and type(policy).__module__.startswith("masr_gym.")
        yield _entry(scenario, name, "learned" if is_saved else "added", policy, is_saved)


def baseline_entries(
    scenario: Scenario, names: Collection[str], max_ratio: float | None
) -> Iterator[Entry]:
    for name in names:
        cap = None
        if PARAMETERS.get(name) == "max_ratio":
            reserve = if_it_fits(lambda: reserve_for(scenario.game))
            if reserve is None:
                continue
            # The cap may be on another objective, and too low for the overall plans.
            cap = max(max_ratio or DEFAULT_CAP, reserve.minimax)
        policy = make_policy(name, scenario.game, max_ratio=cap)
        yield _entry(scenario, name, "baseline", policy, is_thread_safe=True)


def optimal_entries(best: Benchmarks) -> list[Entry]:
    return [Entry(policy.name, "optimal", policy) for policy in best.policies]


def guarded_entry(entry: Entry, scenario: Scenario, max_ratio: float, objective: str) -> Entry:
    with errors_named(entry.name):
        agent = (
            entry.agent.capped(max_ratio, objective)
            if isinstance(entry.agent, Player)
            else guard(entry.agent, scenario.game, max_ratio, objective)
        )
    return Entry(f"{entry.name}@{max_ratio:.12g}", "guarded", agent, entry.is_thread_safe)


def _entry(scenario: Scenario, name: str, kind: str, agent: Any, is_thread_safe: bool) -> Entry:
    has_predictions = scenario.predictions is not None
    with errors_named(name):
        if not hasattr(agent, "action_probabilities") and hasattr(agent, "predict"):
            return Entry(name, kind, as_player(agent, scenario.game, has_predictions), False)
        check_policy(agent, scenario.game)
        require_predictions(agent, has_predictions)
    return Entry(name, kind, agent, is_thread_safe)


def _metadata(policy: object) -> dict[str, Any]:
    metadata = getattr(policy, "metadata", None)
    return metadata if isinstance(metadata, dict) else {}
