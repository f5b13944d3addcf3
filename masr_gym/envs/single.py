"""``MASkiRental-v0``."""

from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded

from masr_gym.core.arrays import Bools, Observations
from masr_gym.envs.config import METADATA, Config, check_seed
from masr_gym.envs.episodes import NOT_STARTED, GroupEpisode, PerAgentEpisode, StepResult
from masr_gym.envs.records import RecordLayout
from masr_gym.envs.rendering import Renderer
from masr_gym.envs.stream import SINGLE_BLOCK, RecordStream


class MASkiRentalEnv(gymnasium.Env[Observations, Any]):
    """M agents rent or buy passes, day by day, while they drop out at hidden times.

    Actions:
        ``Discrete(3)``, for all active agents: 0 rents (1 each), 1 buys individual passes (B each)
        and 2 buys the group pass (G, shared). With ``control="per_agent"``,
        ``MultiDiscrete([3] * M)``; the actions of agents that have left or bought are ignored.

    Observations:
        ``[day / H, l / M, N_1 / H, ..., N_l / H, 0, ...]``: the day about to be decided, how many
        have left, and their active days. Per-agent control adds M flags, 1 for each agent that
        still has to decide. ``masr_gym.State`` decodes an observation to integers.

    Rewards:
        They sum to minus the episode's cost over the offline optimum that ``objective`` names.

    Start:
        Day 1, on a new instance, or on ``reset(options={"active_days": [...]})``.

    End:
        The episode terminates when nobody is left to decide. It is never truncated.

    Arguments:
        scenario: "paper" (default), "churn", "small", "tiny" or "homogeneous".
        n_agents, individual_cost, group_cost, max_days, active_days: override the scenario's.
        objective: "overall" (default), "state_dependent" or "individual".
        reward: "dense" (default), or "terminal", which pays nothing before the last step.
        control: "group" (default) or "per_agent".
        render_mode: None (default), "ansi", "rgb_array" or "human".
    """

    metadata = METADATA

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        self._config = config = Config.from_arguments({**arguments, "render_mode": render_mode})
        self.game = config.game
        self.render_mode = render_mode
        self.observation_space = config.observation_space()
        self.action_space = config.action_space()
        self._layout = RecordLayout(config)
        self._renderer = Renderer(render_mode)
        self._stream: RecordStream | None = None
        self._episode: GroupEpisode | PerAgentEpisode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        fixed = self._config.fixed_instances(options, 1)
        super().reset(seed=check_seed(seed))
        if self._stream is None or self._stream.rng is not self.np_random:
            self._stream = RecordStream(self._config, self._layout, self.np_random, SINGLE_BLOCK)
        records = self._stream.take(1) if fixed is None else self._layout.build(fixed)
        episode_type = PerAgentEpisode if self._config.per_agent else GroupEpisode
        self._episode = episode_type(self._config, self._layout, records)
        if self.render_mode == "human":
            self.render()
        return self._episode.observation.copy(), {}

    def step(self, action: Any) -> StepResult:
        if self._episode is None:
            raise ResetNeeded(NOT_STARTED)
        result = self._episode.step(action)
        if self.render_mode == "human":
            self.render()
        return result

    def action_masks(self) -> Bools:
        """The actions that have an effect, flat, as MaskablePPO expects."""
        return self._started().action_masks()

    def render(self) -> Any:
        return self._renderer.render(self._started().timeline())

    def close(self) -> None:
        self._renderer.close()

    def _started(self) -> GroupEpisode | PerAgentEpisode:
        if self._episode is None:
            raise ResetNeeded(NOT_STARTED)
        return self._episode
