"""The multi-agent ski-rental problem. Importing this package registers ``MASkiRental-v0``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from masr_gym.core.extras import require_extra
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import State
from masr_gym.core.optima import critical_state, opt_individual, opt_overall, opt_state_dependent
from masr_gym.core.policy import Policy, PolicyError
from masr_gym.core.scenarios import Scenario, make_scenario
from masr_gym.envs.buying_day import BuyingDayWrapper
from masr_gym.envs.joint import JointPolicy
from masr_gym.files.days.reader import DaysFile, read_days

if TYPE_CHECKING:
    from masr_gym.envs.parallel import MASkiRentalParallelEnv

__version__ = "0.1.0"
__all__ = [
    "Action",
    "BuyingDayWrapper",
    "DaysFile",
    "Game",
    "JointPolicy",
    "Policy",
    "PolicyError",
    "Scenario",
    "State",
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


def parallel_env(**arguments: Any) -> "MASkiRentalParallelEnv":
    """Return the PettingZoo parallel environment. It takes the arguments of ``gym.make``."""
    require_extra("multiagent", "pettingzoo")
    from masr_gym.envs.parallel import MASkiRentalParallelEnv

    return MASkiRentalParallelEnv(**arguments)
