"""The multi-agent ski-rental problem. Importing this package registers ``MASkiRental-v0``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Never

import gymnasium

from masr_gym.common.extras import require_extra
from masr_gym.common.policy_errors import PolicyError
from masr_gym.common.version import __version__ as __version__
from masr_gym.core.distributions import DaySource
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import MemoryPolicy
from masr_gym.core.observation import Layout, State
from masr_gym.core.optima import critical_state, opt_individual, opt_overall, opt_state_dependent
from masr_gym.core.policy import BasePolicy, Policy, SummaryPolicy
from masr_gym.core.predictions import Predictor
from masr_gym.core.scenarios import Scenario, make_scenario
from masr_gym.envs.buying_day import BuyingDayWrapper
from masr_gym.envs.config import arguments_among
from masr_gym.envs.multi_agent.joint import JointPolicy
from masr_gym.files.days.reader import DaysFile, read_days

if TYPE_CHECKING:
    from masr_gym.envs.multi_agent.parallel import MASkiRentalParallelEnv

__all__ = [
    "Action",
    "BasePolicy",
    "BuyingDayWrapper",
    "DaysFile",
    "Game",
    "JointPolicy",
    "Layout",
    "MemoryPolicy",
    "Policy",
    "PolicyError",
    "Scenario",
    "State",
    "SummaryPolicy",
    "critical_state",
    "make_scenario",
    "opt_individual",
    "opt_overall",
    "opt_state_dependent",
    "parallel_env",
    "read_days",
]

# In a checkout, baselines/ and agents/ stand beside this package instead of inside it.
if not (Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

if "MASkiRental-v0" not in gymnasium.registry:
    gymnasium.register(
        "MASkiRental-v0",
        entry_point="masr_gym.envs.single:MASkiRentalEnv",
        vector_entry_point="masr_gym.envs.vector:MASkiRentalVectorEnv",
        # The environment checks its own inputs and call order, so it needs neither wrapper.
        order_enforce=False,
        disable_env_checker=True,
    )


def parallel_env(
    *,
    scenario: str = "paper",
    n_agents: int | None = None,
    individual_cost: int | None = None,
    group_cost: int | None = None,
    max_days: int | None = None,
    active_days: Mapping[str, Any] | DaySource | None = None,
    predictions: Mapping[str, Any] | Predictor | None = None,
    objective: str = "overall",
    reward: str = "dense",
    control: str = "per_agent",
    max_ratio: float | None = None,
    render_mode: str | None = None,
    **unknown: Never,
) -> "MASkiRentalParallelEnv":
    """Make the PettingZoo parallel environment. It needs the ``multiagent`` extra.

    Each agent observes the group's observation, its own prediction if there are any, and its own
    flag, and takes one of three actions. The arguments are those of ``MASkiRentalEnv``, but:

    Args:
        objective: Under "individual" an agent's rewards sum to minus its own ratio, and it
            terminates when it leaves or buys. Otherwise all get the group's reward, to the end.
        control: Only "per_agent".
        max_ratio: Only None, since the guard needs group control.

    Returns:
        The environment, with the agents "agent_0", "agent_1" and so on.
    """
    arguments = arguments_among(locals())
    require_extra("multiagent", "pettingzoo")
    from masr_gym.envs.multi_agent.parallel import MASkiRentalParallelEnv

    return MASkiRentalParallelEnv(**arguments)
