"""The paper's algorithm as a decision process: one decision for each state."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from masr_gym.common.arrays import Bools, Ints, Observations
from masr_gym.common.batch import NOT_STARTED
from masr_gym.common.settings import ReadOnlySettings
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import INACTIVE, State
from masr_gym.envs.actions import check_action
from masr_gym.envs.config import READ_ONLY
from masr_gym.envs.episodes.base import StepResult


class BuyingDayWrapper(
    ReadOnlySettings,
    gymnasium.Wrapper[Observations, Any, Observations, Any],
    gymnasium.utils.RecordConstructorArgs,
):
    """The action is the day on which to buy the cheaper pass, unless someone leaves first.

    The group rents until that day or the next departure, so an episode has at most M steps. The
    space is ``Discrete(H + 2)``: a day that has passed means today, and H + 1 means never. The
    reward and ``info["cost"]`` are sums over the days played. Apply this before any wrapper that
    changes observations.

    Under ``max_ratio`` the guard may buy before that day or after it. ``info["buy_probability"]``
    is then its chance of buying on any of the days played. So may the shield of
    ``max_episode_ratio``, but not for a day that ``action_masks`` allows. Under either cap,
    ``info["action"]`` is the last day's.

    Args:
        env: ``MASkiRental-v0`` under group control.
    """

    def __init__(self, env: gymnasium.Env[Observations, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        game = getattr(env.unwrapped, "game", None)
        if not isinstance(game, Game) or env.action_space != gymnasium.spaces.Discrete(len(Action)):
            raise ValueError("BuyingDayWrapper needs MASkiRental-v0 with control='group'")
        self._game = game
        self._episode_cap: float | None = getattr(env.unwrapped, "max_episode_ratio", None)
        self._n_actions = game.max_days + 2
        self.action_space = gymnasium.spaces.Discrete(self._n_actions)
        self._state: State | None = None
        self._make_read_only(*READ_ONLY)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._state = State.from_observation(observation, self._game)
        return observation, info

    def step(self, action: Any) -> StepResult:
        if self._state is None:
            raise ResetNeeded(NOT_STARTED)
        buying_day = check_action(action, self._n_actions, f"a day from 0 to {self._n_actions - 1}")
        day, active, m = self._state.day, self._state.active, self._game.n_agents
        total_reward = total_cost = buy_probability = 0.0
        while True:
            move = self._game.cheaper_pass(active) if day >= buying_day else Action.RENT.value
            observation, reward, terminated, truncated, info = self.env.step(move)
            total_reward += float(reward)
            total_cost += info["cost"]
            buy_probability += (1 - buy_probability) * info.get("buy_probability", 0)
            if terminated or truncated or round(observation[INACTIVE] * m) != m - active:
                break
            day += 1
        self._state = State.from_observation(observation, self._game)
        info = info | {"cost": total_cost}
        if "buy_probability" in info:
            info["buy_probability"] = buy_probability
        return observation, total_reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Say which actions are worth choosing.

        Returns:
            True for today and the later days: earlier ones only repeat today. Under
            ``max_episode_ratio``, only those of them that the shield would keep to.
        """
        if self._state is None:
            raise ResetNeeded(NOT_STARTED)
        return buying_day_masks(
            self._game, self._episode_cap, self._state.day, self._state.revealed
        )


def buying_day_masks(game: Game, episode_cap: float | None, today: int, revealed: Ints) -> Bools:
    """``BuyingDayWrapper.action_masks`` in one state, under ``max_episode_ratio=episode_cap``."""
    masks: Bools = np.arange(game.max_days + 2) >= today
    if episode_cap is None:
        return masks
    from masr_gym.guarantee.shield_table import allowed_choices  # it loads Numba

    # If nobody leaves, the group must be allowed to rent up to the chosen day, and to buy on it.
    days = np.arange(today, game.max_days + 1)
    same_revealed = np.broadcast_to(revealed, (len(days), game.n_agents))
    may_rent, may_buy = allowed_choices(game, episode_cap, days, same_revealed)
    masks[today:-1] &= may_buy
    masks[today + 1 :] &= np.logical_and.accumulate(may_rent)
    return masks
