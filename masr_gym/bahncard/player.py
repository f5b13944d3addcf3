"""Playing any agent on given fares, through the wrappers and the shield of its training."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.bahncard.episodes import Episodes
from masr_gym.bahncard.game import CardGame, check_actions, check_fares, check_game
from masr_gym.bahncard.observation import Morning, action_space, could_show, observation_width
from masr_gym.bahncard.policy import CardPolicy, Shielded
from masr_gym.bahncard.shield import check_cap
from masr_gym.common.adapt import Adapted, Interface, adapt
from masr_gym.common.arrays import Bools
from masr_gym.common.predict import Actor, keywords_of


@dataclass(frozen=True)
class Player:
    """An agent, ready to play as it really plays. Build one with ``Player.of``.

    Attributes:
        agent: It takes raw observations. Its ``notes`` say what had to be assumed.
        game: The game.
        cap: That of the shield that it plays in, if any.
        proven_ratio: A proven upper bound on the ratio of every episode, if there is one.
    """

    agent: Adapted
    game: CardGame
    cap: float | None
    proven_ratio: float | None

    @classmethod
    def of(
        cls, agent: Any, game: CardGame, max_episode_ratio: float | None = None, **options: Any
    ) -> Self:
        """Prepare an agent, or refuse it with a PolicyError.

        A live Stable-Baselines3 model is played through the wrappers and the shield of its
        environment. A ``.zip`` does not hold those, so they must be given. Opening one unpickles
        it, which can run any code.

        Args:
            agent: Anything with ``predict``, or the path of a Stable-Baselines3 ``.zip``.
            game: The game to play.
            max_episode_ratio: The cap of the shield that it was trained in.
            **options: ``sample``, ``normalize`` and ``frame_stack``, as for ``agents.from_sb3``.

        Returns:
            The player.
        """
        check_game(game)
        if isinstance(agent, Shielded):
            inside = cls.of(agent.policy, game, max_episode_ratio, **options)
            return inside.shielded(agent.max_episode_ratio)
        width, shows = observation_width(game), partial(could_show, game)
        adapted = adapt(
            agent,
            Interface(game, width, action_space(game), shows),
            read_settings=lambda env: {"max_episode_ratio": env.max_episode_ratio},
            settings={"max_episode_ratio": max_episode_ratio},
            **options,
        )
        proven = agent.proven_ratio() if isinstance(agent, CardPolicy) else None
        player = cls(adapted, game, None, proven)
        cap = adapted.settings.get("max_episode_ratio")
        return player if cap is None else player.shielded(cap)

    def shielded(self, max_episode_ratio: float) -> Self:
        """The same agent inside a shield. Of two shields, only the tighter one ever acts."""
        cap = check_cap(self.game, max_episode_ratio)
        if self.cap is not None:
            cap = min(cap, self.cap)
        return replace(self, cap=cap, proven_ratio=cap)

    def play(self, fares: ArrayLike) -> Episodes:
        """Play instances to their end.

        Args:
            fares: One instance, (M, H), or n of them, (n, M, H).

        Returns:
            The episodes, with their ``total_cost``, (n,), and ``purchases``, (n, H, M + 1).
        """
        game = self.game
        instances = check_fares(game, fares).reshape(-1, game.n_agents, game.max_days)
        n = len(instances)
        episodes = Episodes(game, n, self.cap)
        episodes.start(np.arange(n), instances)
        act = self._new_actor(n)
        for _ in range(game.max_days):
            episodes.play(act(Morning(game, episodes.observations)))
        return episodes

    def _new_actor(self, n: int) -> Callable[[Morning], Bools]:
        policy = self.agent.agent
        if isinstance(policy, CardPolicy) and type(policy).predict is CardPolicy.predict:
            # All that this predict adds is checks and copies, which take most of the time.
            memory, shape = policy.blank_memory(n), (n, self.game.n_agents + 1)
            return lambda morning: check_actions(policy.decide(morning, memory), shape)
        actor = Actor(self.agent, action_space(self.game), self.agent.deterministic)
        takes_masks = "action_masks" in keywords_of(self.agent.predict)

        def act(morning: Morning) -> Bools:
            masks = morning.action_masks() if takes_masks else None
            return actor.act(morning.observations, masks).astype(bool, order="C")

        return act
