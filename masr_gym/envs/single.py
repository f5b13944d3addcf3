"""``MASkiRental-v0``: the environment, and then its episode under each kind of control.

It is mostly plain Python, because NumPy is slow on single numbers and Numba is slow to import.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Never, TypeAlias

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from masr_gym.common.arrays import Bools, Numbers, Observations
from masr_gym.core.distributions import DaySource
from masr_gym.core.observation import DAY, FIRST_REVEALED, INACTIVE
from masr_gym.core.predictions import Predictor
from masr_gym.envs import rules
from masr_gym.envs.actions import check_action, check_actions, check_joint_action, masks_of
from masr_gym.envs.config import ENDED, METADATA, NOT_STARTED, Config, arguments_among, check_seed
from masr_gym.envs.instances import SINGLE_BLOCK, Instances, InstanceStream
from masr_gym.envs.rendering.renderer import Renderer
from masr_gym.envs.rendering.timeline import Timeline
from masr_gym.envs.rules import GROUP, INDIVIDUAL, RENT, SCORES

StepResult: TypeAlias = tuple[Observations, float, bool, bool, dict[str, Any]]

_FEW_AGENTS = 100


class MASkiRentalEnv(gymnasium.Env[Observations, Any]):
    """M agents rent or buy passes, day by day, while they drop out at hidden times.

    **Actions.** ``Discrete(3)``, for all active agents: 0 rents (1 each), 1 buys individual passes
    (B each) and 2 buys the group pass (G, shared). With ``control="per_agent"``,
    ``MultiDiscrete([3] * M)``; the actions of agents that have left or bought are ignored.

    **Observations.** ``[day / H, l / M, N_1 / H, ..., N_l / H, 0, ...]``: the day about to be
    decided, how many have left, and their active days. Predictions add 2M values. Per-agent control
    adds each agent's own prediction, if any, and M flags: 1 for each agent that still has to
    decide. ``layout`` says where each part lies, and ``layout.decode`` reads them as integers.

    **Rewards.** They sum to minus the episode's cost over the offline optimum.

    **Start.** Day 1, on a new instance or on the one that ``reset`` is given.

    **End.** The episode terminates when nobody is left to decide. It is never truncated.

    **Infos.** Each step has today's ``cost``, and under a cap ``buy_probability`` and the
    ``action`` taken. The last adds ``total_cost``, ``opt``, ``ratio``, the ratios of all
    objectives, ``active_days`` and any ``predictions``.

    Args:
        render_mode: None, "ansi", "rgb_array" or "human".
        scenario: "paper", "churn", "small", "tiny" or "homogeneous". It gives the next five.
        n_agents: M.
        individual_cost: B.
        group_cost: G.
        max_days: H.
        active_days: A dictionary such as ``{"kind": "uniform"}``, or an object with
            ``sample(rng, game, n)``.
        predictions: A dictionary such as ``{"kind": "lognormal", "sigma": 0.3}``, or an object
            with ``sample(rng, game, days)``.
        objective: The offline optimum: "overall", "state_dependent" or "individual".
        reward: "dense", or "terminal", which pays nothing before the last step.
        control: "group" or "per_agent".
        max_ratio: Puts the guard between the agent and the game, so that on every instance the
            expected ratio, over the guard's coin, is at most this. It needs group control.
        **unknown: Refused, with a list of the valid names.

    Attributes:
        game: The sizes and prices.
        layout: The parts of an observation.
        objective: The objective's name.
        max_ratio: The cap, or None.
    """

    metadata = METADATA

    def __init__(
        self,
        render_mode: str | None = None,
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
        **unknown: Never,
    ) -> None:
        self._config = config = Config.from_arguments(arguments_among(locals()))
        self.game = config.game
        self.layout = config.layout
        self.objective = config.objective.name
        self.max_ratio = config.max_ratio
        self.render_mode = render_mode
        self.observation_space = config.observation_space()
        self.action_space = config.action_space()
        self._renderer = Renderer(render_mode)
        self._stream: InstanceStream | None = None
        self._episode: Episode
        if config.per_agent:
            is_crowd = config.game.n_agents > _FEW_AGENTS
            self._episode = CrowdEpisode(config) if is_crowd else PerAgentEpisode(config)
        elif config.max_ratio is None:
            self._episode = GroupEpisode(config)
        else:
            self._episode = GuardedEpisode(config)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes this episode and all later ones.
            options: ``active_days`` gives the instance to play, and ``predictions`` beside it
                gives its predictions; both in the agents' order.

        Returns:
            The observation of day 1, and an empty info.
        """
        given = None if options is None else self._config.given(options, 1)
        stream = self._stream
        if seed is not None:
            rng, seed = seeding.np_random(check_seed(seed))
            stream = InstanceStream(self._config, rng, SINGLE_BLOCK)
        elif stream is None or stream.rng is not self._np_random:
            stream = InstanceStream(self._config, self.np_random, SINGLE_BLOCK)
        instances, row, _ = stream.take(1)[0] if given is None else stream.complete(given)

        # Nothing has been refused, so the environment may change.
        self._stream = stream
        if seed is not None:
            self._np_random, self._np_random_seed = stream.rng, seed
        self._episode.start(instances, row)
        if self.render_mode == "human":
            self.render()
        return self._episode.observation.copy(), {}

    def step(self, action: Any) -> StepResult:
        """Play one day.

        Args:
            action: An element of ``action_space``.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.
        """
        result = self._episode.step(action)
        if self.render_mode == "human":
            self.render()
        return result

    def action_masks(self) -> Bools:
        """Say which actions have an effect.

        Returns:
            Three flags for the group, or for each agent in turn, as MaskablePPO expects.
        """
        self._episode.require_started()
        return masks_of(self.layout, self._episode.observation)

    def render(self) -> Any:
        """Show each agent's past.

        Returns:
            Text for "ansi", pixels for "rgb_array", and else None.
        """
        self._episode.require_started()
        return self._renderer.render(self._episode.timeline())

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()


class Episode(ABC):
    """The running episode: how it starts and how it is scored. Subclasses play the days between."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._constants = rules.Constants.of(config)
        self._prices, self._shares, self._thresholds = (t.tolist() for t in rules.Tables.of(config))
        self._n_agents, self._max_days = config.game.n_agents, config.game.max_days
        self._has_predictions = config.layout.predictions
        self._first_observation = np.zeros(config.layout.width, dtype=np.float32)
        self._first_observation[DAY] = 1 / self._max_days
        self._first_observation[config.layout.flags] = 1
        self._passes: Numbers = [RENT] * self._n_agents
        self._predictions: list[int] | None = None
        self.day = 0
        self.is_running = False

    def start(self, instances: Instances, row: int) -> None:
        self.day, self._inactive, self.is_running = 1, 0, True
        self._active_days = instances.days[row]
        self._days: list[int] = self._active_days.tolist()
        self._departures: list[int] = instances.departures[row].tolist()
        self._reward_per_cost: list[float] = instances.reward_per_cost[row].tolist()
        self.observation = self._first_observation.copy()
        if self._has_predictions:
            self._predictions = instances.predictions[row].tolist()
            self._by_prediction = instances.by_prediction[row].tolist()
            rules.show_first_predictions(
                self._constants, self._predictions, self._by_prediction, self.observation
            )

    @abstractmethod
    def step(self, action: Any) -> StepResult: ...

    @abstractmethod
    def timeline(self) -> Timeline: ...

    def require_started(self) -> None:
        if not self.day:
            raise ResetNeeded(NOT_STARTED)

    def _refusal(self) -> ResetNeeded:
        return ResetNeeded(ENDED if self.day else NOT_STARTED)

    def _show_predictions(self, today: int, inactive_before: int) -> None:
        rules.show_predictions(
            self._constants,
            today,
            inactive_before,
            self._inactive,
            self._days,
            self._passes,
            self._predictions,
            self._by_prediction,
            self.observation,
        )

    def _finish(
        self, cost: float, reward: float, agent_totals: list[float], purchase_state: int
    ) -> StepResult:
        self.is_running = False
        scores, remainder = rules.score_episode(
            self._constants,
            self._thresholds,
            self._days,
            self._departures,
            agent_totals,
            purchase_state,
        )
        info: dict[str, Any] = {"cost": cost}
        info.update(zip(SCORES, scores))  # noqa: B905 (the keyword doubles the time of this line)
        info["active_days"] = self._active_days.copy()
        if self._has_predictions:
            info["predictions"] = np.array(self._predictions, dtype=np.int32)
        return self.observation.copy(), reward + remainder, True, False, info


class GroupEpisode(Episode):
    """One action a day, for all active agents. Its compiled twin is ``kernels.play_group_day``."""

    _last_action = RENT

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        if type(action) is not int or not RENT <= action <= GROUP:
            action = check_action(action)

        # Morning: the active agents pay.
        today, inactive, reward_per_cost = self.day, self._inactive, self._reward_per_cost
        active = self._n_agents - inactive
        cost = self._prices[action][active]
        reward = cost * reward_per_cost[inactive if len(reward_per_cost) > 1 else 0]
        if action != RENT:
            self._last_action = action
            buyers_total = today - 1 + self._shares[action][active]
            totals = [day if day < today else buyers_total for day in self._days]
            return self._finish(cost, reward, totals, inactive)

        # Evening: those whose last day it was leave.
        observation = self.observation
        if today == self._departures[inactive]:
            while inactive < self._n_agents and self._departures[inactive] == today:
                observation[FIRST_REVEALED + inactive] = today / self._max_days
                inactive += 1
            observation[INACTIVE] = inactive / self._n_agents
            inactive_before, self._inactive = self._inactive, inactive
            if self._has_predictions:
                self._show_predictions(today, inactive_before)
            if inactive == self._n_agents:
                self._last_action = RENT
                return self._finish(cost, reward, list(self._days), inactive)

        self.day = today + 1
        observation[DAY] = (today + 1) / self._max_days
        return observation.copy(), reward, False, False, {"cost": cost}

    def timeline(self) -> Timeline:
        last_action = None if self.is_running else self._last_action
        game = self.config.game
        return Timeline.of_group(game, self._days, self._predictions, self.day, last_action)


class GuardedEpisode(GroupEpisode):
    """The agent's action is a wish, and the guard decides what the group does."""

    def __init__(self, config: Config) -> None:
        from masr_gym.guarantee.guard import RENTING, new_accounts  # it loads Numba

        super().__init__(config)
        self._first_account, self._renting_at = new_accounts(1)[0], RENTING

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._coin = instances.coins.item(row)
        self._account = self._first_account.copy()
        self._capped_paid = 0

    def step(self, action: Any) -> StepResult:
        from masr_gym.guarantee.guard import guard_day

        if not self.is_running:
            raise self._refusal()
        wish = float(check_action(action) != RENT)
        game, reserve, cap = self.config.game, self.config.reserve, self.config.max_ratio
        assert reserve is not None and cap is not None
        today, inactive = self.day, self._inactive
        active = game.n_agents - inactive
        chance = guard_day(
            reserve.table, cap, self._account, today, active, self._capped_paid, wish
        )
        buys = self._account[self._renting_at] <= self._coin
        taken = int(game.cheaper_pass(active)) if buys else RENT
        result = super().step(taken)
        self._capped_paid += (self._inactive - inactive) * min(today, game.individual_cost)
        result[-1].update(buy_probability=chance, action=taken)
        return result


class PerAgentEpisode(Episode):
    """An action a day for each agent. Its compiled twin is ``kernels.play_per_agent_day``."""

    def start(self, instances: Instances, row: int) -> None:
        self._passes = [RENT] * self._n_agents
        super().start(instances, row)
        self._last_decision: Numbers = self._days.copy()
        self._last_cost: Numbers = [1.0] * self._n_agents
        self._purchase_state = self._n_agents
        self.agent_optima: list[float] = instances.agent_optima[row].tolist()
        if self._has_predictions:
            own_predictions = instances.predictions[row] / self._max_days
            self.observation[self.config.layout.own_predictions] = own_predictions

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        return self.play(check_joint_action(action, self._n_agents))

    def play(self, actions: Numbers) -> StepResult:
        """A step with actions that are known to be valid."""
        today, inactive_before, observation = self.day, self._inactive, self.observation
        renters, individuals, sharers, self._inactive = self._play_agents(
            self._constants,
            self._shares,
            today,
            inactive_before,
            actions,
            self._last_decision,
            self._last_cost,
            self._passes,
            observation,
        )
        cost = renters + self._prices[INDIVIDUAL][individuals] + self._prices[GROUP][sharers]
        reward = cost * self._reward_per_cost[0]
        if self.agent_optima and self.config.dense:
            reward = -self._sum_of_ratios(today) / self._n_agents
        if individuals or sharers:
            self._purchase_state = min(self._purchase_state, inactive_before)

        leavers = self._inactive - inactive_before
        if leavers:
            observation[INACTIVE] = self._inactive / self._n_agents
            if self._has_predictions:
                self._show_predictions(today, inactive_before)
        if leavers == renters:
            return self._finish(cost, reward, self.agent_totals(), self._purchase_state)

        self.day = today + 1
        observation[DAY] = (today + 1) / self._max_days
        return observation.copy(), reward, False, False, {"cost": cost}

    def _play_agents(self, *arguments: Any) -> tuple[int, int, int, int]:
        return rules.play_agents(*arguments)

    def _sum_of_ratios(self, day: int) -> float:
        costs = zip(self.agent_costs(day), self.agent_optima, strict=True)
        return sum(cost / optimum for cost, optimum in costs)

    def agent_costs(self, day: int) -> list[float]:
        """What each agent paid on a day that has been played."""
        agents = zip(self._last_decision, self._last_cost, strict=True)
        return [rules.cost_on(day, last_day, last_cost) for last_day, last_cost in agents]

    def agent_totals(self) -> list[float]:
        """What each agent paid in all, once it has left or bought."""
        agents = zip(self._last_decision, self._last_cost, strict=True)
        return [last_day - 1 + last_cost for last_day, last_cost in agents]

    def timeline(self) -> Timeline:
        return Timeline.of(
            self.config.game,
            self._days,
            self._predictions,
            self.day,
            not self.is_running,
            self._last_decision,
            self._passes,
        )


class CrowdEpisode(PerAgentEpisode):
    """With many agents, the same steps are faster on arrays, and in compiled code."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._shares = np.array(self._shares)

    def start(self, instances: Instances, row: int) -> None:
        super().start(instances, row)
        self._last_decision = np.array(self._last_decision)
        self._last_cost, self._passes = np.array(self._last_cost), np.array(self._passes)
        self._optima = instances.agent_optima[row]

    def step(self, action: Any) -> StepResult:
        if not self.is_running:
            raise self._refusal()
        return self.play(check_actions(action, (self._n_agents,)))

    def play(self, actions: Numbers) -> StepResult:
        return super().play(np.asarray(actions))

    def _play_agents(self, *arguments: Any) -> tuple[int, int, int, int]:
        from masr_gym.envs.vector.kernels import play_agents  # it loads Numba

        return play_agents(*arguments)

    def _sum_of_ratios(self, day: int) -> float:
        costs = rules.cost_on(day, self._last_decision, self._last_cost)
        return float(np.sum(costs / self._optima))

    def agent_costs(self, day: int) -> list[float]:
        costs: list[float] = rules.cost_on(day, self._last_decision, self._last_cost).tolist()
        return costs

    def agent_totals(self) -> list[float]:
        totals: list[float] = (self._last_decision - 1 + self._last_cost).tolist()
        return totals
