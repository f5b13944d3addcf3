"""The bidding game as a Stable-Baselines3 ``VecEnv``."""

from masr_gym.agents.vec_env import BatchVecEnv
from masr_gym.bidding.batch import BiddingBatch
from masr_gym.bidding.config import READ_ONLY, Config


class BiddingVecEnv(BatchVecEnv):
    """What ``make_sb3_vec_env`` returns."""

    def __init__(self, config: Config, num_envs: int, render_mode: str | None = None) -> None:
        super().__init__(BiddingBatch(config, num_envs), render_mode)
        self.game = config.scenario.game
        self.rule = config.rule
        self._make_read_only(*READ_ONLY)
