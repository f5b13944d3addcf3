"""``MABahncard-v0`` as a Stable-Baselines3 ``VecEnv``."""

from typing import Unpack

from masr_gym.agents.vec_env import BatchVecEnv
from masr_gym.bahncard.batch import CardBatch
from masr_gym.bahncard.config import Arguments, Config, ShowsConfig


class MABahncardVecEnv(ShowsConfig, BatchVecEnv):
    """Build one with ``make_sb3_vec_env``."""

    def __init__(
        self, num_envs: int, render_mode: str | None = None, **arguments: Unpack[Arguments]
    ) -> None:
        config = Config.from_arguments(arguments)
        super().__init__(CardBatch(config, num_envs), render_mode)
        self._show_config(config)
