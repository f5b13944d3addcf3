"""The shield: it keeps every episode of any policy within a cap, with no coin and no memory."""

import numpy as np

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.policy_errors import policy_name
from masr_gym.core.game import Action, Game
from masr_gym.core.memory import (
    Memory,
    MemoryPolicy,
    carries_memory,
    check_step,
    first_memory,
    follow,
    step_any,
)
from masr_gym.core.objectives import OVERALL
from masr_gym.core.observation import State
from masr_gym.core.policy import BasePolicy, Policy
from masr_gym.core.probabilities import buy_chance, buy_or_rent
from masr_gym.core.query import ask, check_policy
from masr_gym.core.repeatable import require_repeatable
from masr_gym.core.visibility import uses_predictions
from masr_gym.guarantee.shield_table import allowed_choices, check_episode_cap


def shield_masks(game: Game, cap: float, state: State) -> Bools:
    """The actions that the shield allows in a batch of states, (n, 3)."""
    may_rent, may_buy = allowed_choices(game, cap, state.day, state.revealed)
    masks = np.zeros((len(may_rent), len(Action)), dtype=bool)
    masks[:, Action.RENT] = may_rent
    masks[np.arange(len(masks)), game.cheaper_pass(state.active)] = may_buy
    return masks


class ShieldedPolicy(BasePolicy):
    """What ``shield`` returns.

    Attributes:
        policy: The policy inside.
        max_episode_ratio: The cap.
    """

    def __init__(
        self, policy: Policy, game: Game, max_episode_ratio: float, seed: int | None = None
    ) -> None:
        check_policy(policy, game)
        self.max_episode_ratio = check_episode_cap(game, max_episode_ratio)
        super().__init__(f"{policy_name(policy)}+shield@{max_episode_ratio:.12g}", game, seed)
        self.policy = policy
        self.uses_predictions = uses_predictions(policy)
        self.notes: tuple[str, ...] = getattr(policy, "notes", ())

    def probabilities(self, state: State) -> Floats:
        return self._shielded(state, ask(self.policy, self.game, state))

    def _shielded(self, state: State, wanted: Floats) -> Floats:
        cap = self.max_episode_ratio
        may_rent, may_buy = allowed_choices(self.game, cap, state.day, state.revealed)
        chances = buy_chance(wanted)
        chances[~may_buy] = 0
        chances[~may_rent] = 1
        return buy_or_rent(chances, self.game.cheaper_pass(state.active))

    def proven_ratio(self, objective: str) -> float | None:
        return self.max_episode_ratio if OVERALL.shares_reserve_with(objective) else None


class _ShieldedMemoryPolicy(MemoryPolicy, ShieldedPolicy):
    """Carries the memory of the policy inside, which would else replay its past every day."""

    def initial_memory(self, n: int) -> Memory:
        return first_memory(self.policy, n)

    def step(self, state: State, memory: Memory) -> tuple[Floats, Memory]:
        state = check_step(self.game, state, memory)
        wanted, memory = step_any(self.policy, self.game, state, memory)
        return self._shielded(state, wanted), memory

    def _follow(self, state: State, parents: Ints, memory: Memory) -> tuple[Floats, Memory]:
        wanted, memory = follow(self.policy, self.game, state, parents, memory)
        return self._shielded(state, wanted), memory

    # A proof counts only if the class that decides the actions states it.
    proven_ratio = ShieldedPolicy.proven_ratio


def shield(
    policy: Policy, game: Game, max_episode_ratio: float, *, seed: int | None = None
) -> ShieldedPolicy:
    """Give any policy a proven cap on the overall ratio of every single episode.

    The policy rents where buying could break the cap, and buys where renting could. It always
    buys the cheaper pass.

    Args:
        policy: Any group policy, with or without memory or predictions.
        game: The game that it plays.
        max_episode_ratio: The cap, at least the deterministic minimax.
        seed: Fixes the coin flips of the result's ``predict``.

    Returns:
        An ordinary policy.

    Raises:
        TooLargeError: If the game's table needs more than 2 GB.
    """
    kind = _ShieldedMemoryPolicy if carries_memory(policy) else ShieldedPolicy
    shielded = kind(policy, game, max_episode_ratio, seed)
    # One that does not say may need predictions, so only scoring can tell what to ask it.
    if uses_predictions(policy) is not None:
        require_repeatable(policy, game, bool(uses_predictions(policy)))
    return shielded
