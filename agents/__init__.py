"""Learned policies. Loading a saved folder needs no torch; the rest needs the train extra."""

from typing import TYPE_CHECKING, Any

from masr_gym.agents.saved import load_policy, pretrained_policies
from masr_gym.core.extras import require_extra
from masr_gym.core.game import Game
from masr_gym.core.policy import BasePolicy

if TYPE_CHECKING:
    from masr_gym.agents.vec_env import MASkiRentalVecEnv

__all__ = ["from_sb3", "load_policy", "make_sb3_vec_env", "pretrained_policies"]


def from_sb3(model: Any, game: Game, *, sample: bool = False) -> BasePolicy:
    """A Stable-Baselines3 model, or the path of its ``.zip``, as a policy.

    It acts greedily unless ``sample`` is set. A model is not copied, so the policy follows its
    training. Opening a ``.zip`` unpickles it, which can run any code: open only those you trust.
    """
    require_extra("train", "stable_baselines3")
    from masr_gym.agents.sb3_policy import SB3Policy

    return SB3Policy(model, game, sample)


def make_sb3_vec_env(num_envs: int, **arguments: Any) -> "MASkiRentalVecEnv":
    """A batched Stable-Baselines3 ``VecEnv``. It takes the arguments of ``gym.make``."""
    require_extra("train", "stable_baselines3")
    from masr_gym.agents.vec_env import MASkiRentalVecEnv

    return MASkiRentalVecEnv(num_envs, **arguments)
