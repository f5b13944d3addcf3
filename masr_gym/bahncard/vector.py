"""The native vector environment behind ``gym.make_vec``. Stored EnvSpecs name this module."""

from typing import Unpack

from gymnasium.vector import AutoresetMode

from masr_gym.bahncard.batch import CardBatch
from masr_gym.bahncard.config import Arguments, Config, ShowsConfig
from masr_gym.common.settings import lists_arguments
from masr_gym.common.vector_env import VECTOR_ARGUMENTS, BatchVectorEnv


class MABahncardVectorEnv(ShowsConfig, BatchVectorEnv):
    """``num_envs`` copies of ``MABahncard-v0``, stepped as arrays.

    Args:
        num_envs: The number of slots, with up to 200 million fares in all.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Truncates episodes, as ``TimeLimit`` does. A truncated one has no ratio.
        render_mode: As for ``MABahncardEnv``.
        **arguments: Those of ``MABahncardEnv``, whose attributes this has too.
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
        batch = CardBatch(config, num_envs)
        super().__init__(batch, autoreset_mode, max_episode_steps, render_mode)
        self._show_config(config)
