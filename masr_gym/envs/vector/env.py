"""The native vector environment behind ``gym.make_vec``."""

from typing import Unpack

from gymnasium.vector import AutoresetMode

from masr_gym.common.settings import lists_arguments
from masr_gym.common.vector_env import VECTOR_ARGUMENTS, BatchVectorEnv
from masr_gym.envs.config import Arguments, Config, ShowsConfig
from masr_gym.envs.vector.batch import SkiRentalBatch


class MASkiRentalVectorEnv(ShowsConfig, BatchVectorEnv):
    """``num_envs`` copies of ``MASkiRental-v0``, stepped as arrays.

    It has the read-only attributes of ``MASkiRentalEnv``. Infos are arrays over the slots, and
    ``info["_name"]`` says which slots have ``info["name"]``. The reset options ``active_days`` and
    ``predictions`` have the shape (M,) or (num_envs, M).

    Args:
        num_envs: The number of slots, with up to 50 million agents in all.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Truncates episodes, as ``TimeLimit`` does. A truncated one has no ratio.
        render_mode: None, "ansi", "rgb_array" or "human".
        **arguments: Those of ``MASkiRentalEnv``.
    """

    @lists_arguments
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **arguments: Unpack[Arguments],
    ) -> None:
        config = Config.from_arguments(arguments, VECTOR_ARGUMENTS)
        batch = SkiRentalBatch(config, num_envs)
        super().__init__(batch, autoreset_mode, max_episode_steps, render_mode)
        self._show_config(config)
