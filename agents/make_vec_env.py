"""The way to the Stable-Baselines3 ``VecEnv``, which loads torch only when it is called."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Never

from masr_gym.common.extras import require_extra
from masr_gym.core.distributions import DaySource
from masr_gym.core.predictions import Predictor
from masr_gym.envs.config import arguments_among

if TYPE_CHECKING:
    from masr_gym.agents.vec_env import MASkiRentalVecEnv


def make_sb3_vec_env(
    num_envs: int,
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
    control: str = "group",
    max_ratio: float | None = None,
    render_mode: str | None = None,
    **unknown: Never,
) -> "MASkiRentalVecEnv":
    """Make a batched Stable-Baselines3 ``VecEnv``. It needs the ``train`` extra.

    The arguments from ``scenario`` on are those of ``MASkiRentalEnv``.

    Args:
        num_envs: The number of slots.

    Returns:
        An environment that plays as a ``DummyVecEnv`` of monitored ones does, given the same seed.
    """
    arguments = arguments_among(locals())
    require_extra("train", "stable_baselines3")
    from masr_gym.agents.vec_env import MASkiRentalVecEnv

    return MASkiRentalVecEnv(num_envs, **arguments)
