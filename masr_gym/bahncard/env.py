"""``MABahncard-v0``: the single environment. Stored EnvSpecs name this module."""

from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from masr_gym.bahncard.batch import CardBatch
from masr_gym.bahncard.config import Arguments, Config, ShowsConfig
from masr_gym.bahncard.game import check_actions
from masr_gym.common.arrays import Bools, Observations
from masr_gym.common.batch import ENDED, check_seed
from masr_gym.common.rendering import METADATA, Renderer, check_render_mode
from masr_gym.common.settings import ReadOnlyEnv, lists_arguments


class MABahncardEnv(ShowsConfig, ReadOnlyEnv):
    """M members travel for H days, and buy cards that cut their fares to a share beta for T days.

    **Actions.** ``MultiBinary(M + 1)``: a card for each member, at B, and last the group card, at
    G, which covers everyone. Buying a card that is held starts its T days afresh.

    **Observations.** ``[day / H, the group card's days left / T]``, and then four blocks of M:
    today's fares, the days left of each member's own card, and its mean fare over the last
    ceil(T / 4) days and the last T. Days left count today, and fares are divided by ``max_fare``.

    **Rewards.** They sum to minus the episode's cost over the offline optimum.

    **Start.** Day 1, on a new instance or on the one that ``reset`` is given.

    **End.** The episode terminates after day H. It is never truncated.

    **Infos.** Each step has today's ``cost``, and inside the shield the ``action`` taken. The last
    adds ``total_cost``, ``opt`` and ``ratio``.

    Args:
        render_mode: None, "ansi", "rgb_array" or "human".
        **arguments: The following. Any other is refused, with a list of these.

    Keyword Args:
        scenario: "family", which gives the next eight.
        n_agents: M.
        individual_cost: B.
        group_cost: G.
        valid_days: T.
        beta: The share of the fare that a covered member pays, from 0 to below 1.
        max_days: H.
        max_fare: The highest fare.
        fares: A dictionary of the kind "spells" or "traces", or an object with
            ``sample(rng, game, n)``.
        reward: "dense" (the default), or "terminal", which pays nothing before the last step.
        max_episode_ratio: Puts the shield between the agent and the game, so that no episode's
            ratio is above this. It must be at least 3 - 2 beta.

    Attributes:
        game: The sizes and prices.
        max_episode_ratio: The cap, or None.
    """

    metadata = METADATA

    @lists_arguments
    def __init__(self, render_mode: str | None = None, **arguments: Unpack[Arguments]) -> None:
        config = Config.from_arguments(arguments)
        self._show_config(config)
        self.render_mode = check_render_mode(render_mode)
        self._batch = CardBatch(config, 1)
        self.observation_space = self._batch.observation_space
        self.action_space = self._batch.action_space
        self._renderer = Renderer()
        self._has_ended = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes this episode and all later ones.
            options: ``fares`` gives the instance to play: members by days, (M, H).

        Returns:
            The observation of day 1, and an empty info.
        """
        if seed is None:
            rng, seed = self.np_random, self.np_random_seed
        else:
            rng, seed = seeding.np_random(check_seed(seed))
        self._batch.draw_from(rng)
        self._batch.reset(np.arange(1), None, options)

        # Nothing has been refused, so the environment may change.
        self._np_random, self._np_random_seed = rng, seed
        self._has_ended = False
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Play one day.

        Args:
            action: An element of ``action_space``.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.
        """
        self._batch.require_started()
        if self._has_ended:
            raise ResetNeeded(ENDED)
        buy = check_actions(action, (self.game.n_agents + 1,))
        rewards, _, step_info, final_info = self._batch.play(buy[None])
        info = {"cost": step_info["cost"].item()}
        if "action" in step_info:
            info["action"] = step_info["action"][0]
        if final_info:
            self._has_ended = True
            info |= {key: values.item() for key, values in final_info.items()}
        return self._observe(), rewards.item(), self._has_ended, False, info

    def action_masks(self) -> Bools:
        """Rule out the purchases that would add no cover today.

        Returns:
            Two flags for each card in turn, for not buying and for buying, as MaskablePPO expects.
        """
        masks: Bools = self._batch.action_masks()[0]
        return masks

    def render(self) -> Any:
        """Show the trips and cards so far, and at the end the optimum's cards beside them.

        Returns:
            Text for "ansi", and pixels for "rgb_array".
        """
        return self._renderer.render(self.render_mode, self._batch.scene(0))

    def close(self) -> None:
        self._renderer.close()

    def _observe(self) -> Observations:
        if self.render_mode == "human":
            self.render()
        observation: Observations = self._batch.observations[0].copy()
        return observation
