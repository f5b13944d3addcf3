"""What a policy is, and the base classes for writing one."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.checks import whole_number
from masr_gym.core.game import Action, Game, check_game
from masr_gym.core.observation import Layout, State, View
from masr_gym.core.probabilities import buy_or_rent, draw_actions
from masr_gym.core.visibility import seen_by


class Policy(Protocol):
    """Anything with ``action_probabilities``. Its answer must depend on the observation alone.

    An optional attribute ``uses_predictions`` says that it needs predictions (True), or ignores
    them (False). Without it, a policy is shown whatever the environment would show.
    """

    def action_probabilities(self, observation: Any, /) -> Any:
        """Map a batch of observations, (n, width), to probabilities of the actions, (n, 3)."""


# Subclasses written before the hooks were public define them with a leading underscore.
_HOOKS = (
    "probabilities",
    "proven_ratio",
    "proven_worst_instance",
    "buy_probability",
    "pass_action",
)


class BasePolicy(ABC):
    """The base class of a policy for one game. Define ``probabilities``.

    It adds ``action_probabilities`` and Stable-Baselines3's ``predict``, for every environment.

    Args:
        name: What messages call it.
        game: The game that it plays.
        seed: Fixes the coin flips of ``predict``.

    Attributes:
        uses_predictions: True if it needs predictions, so that it is refused where there are none.
            False if it ignores them, so that the exact methods apply even where there are some.
    """

    uses_predictions: bool | None = None

    def __init__(self, name: str, game: Game, seed: int | None = None) -> None:
        self.name = name
        self.game = check_game(game)
        self._rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for hook in _HOOKS:
            defined, old_name = vars(cls), f"_{hook}"
            if hook in defined and old_name not in defined:
                setattr(cls, old_name, defined[hook])
            elif old_name in defined and hook not in defined:
                setattr(cls, hook, defined[old_name])

    def __repr__(self) -> str:
        return f"<policy {self.name} for {self.game}>"

    def action_probabilities(self, observation: ArrayLike) -> Floats:
        """The chances of renting, of individual passes and of the group pass.

        Args:
            observation: One observation or a batch, from any of the environments.

        Returns:
            Shape (3,) for one observation, (n, 3) for a batch.
        """
        state = State.from_observation(np.atleast_2d(observation), self.game)
        # A final observation may have nobody left, which no formula should divide by.
        state = replace(state, active=np.maximum(state.active, 1))
        probabilities = self.probabilities(seen_by(self, state))
        return probabilities[0] if np.ndim(observation) == 1 else probabilities

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = False,
    ) -> tuple[Ints, None]:
        """Draw actions; under per-agent control, one shared action for all who still decide.

        Args:
            observation: One observation or a batch.
            state: Ignored.
            episode_start: Ignored.
            deterministic: Ignored: a randomized policy's likeliest action is another policy.

        Returns:
            The actions, and None for Stable-Baselines3's recurrent state.
        """
        actions = draw_actions(self.action_probabilities(observation), self._rng)
        layout = Layout.of(self.game, observation)
        if layout.view is View.PER_AGENT:
            deciding = np.asarray(observation)[..., layout.flags] > 0
            actions = np.where(deciding, actions[..., None], Action.RENT.value)
        return np.asarray(actions), None

    @abstractmethod
    def probabilities(self, state: State) -> Floats:
        """Decide a batch of states. The answer must depend on the state alone.

        Args:
            state: A batch of n states, which must not be changed.

        Returns:
            The probabilities of the actions, (n, 3).
        """

    def proven_ratio(self, objective: str) -> float | None:
        """Optional: the search stops at this bound, and its result is exact if it gets there.

        Args:
            objective: An objective's name.

        Returns:
            A proven upper bound on the worst case, or None.
        """
        return None

    def proven_worst_instance(self, objective: str) -> Ints | None:
        """Optional: this instance's ratio is reported as the exact worst case.

        Args:
            objective: An objective's name.

        Returns:
            The active days that are proven to be the worst, or None.
        """
        return None


class SummaryPolicy(BasePolicy):
    """The base class of a policy that sees only (day, k, S, whether someone left last night).

    Define ``buy_probability``. The analysis scores such a policy without enumerating histories.
    """

    uses_predictions = False

    def probabilities(self, state: State) -> Floats:
        fresh = state.last_departure == state.day - 1
        buy = self.buy_probability(state.day, state.active, state.paid, fresh)
        buy = np.broadcast_to(buy, state.day.shape).astype(np.float64)
        return buy_or_rent(buy, self.pass_action(state.active))

    @abstractmethod
    def buy_probability(
        self, day: Numbers, active: Numbers, paid: Numbers, fresh: Numbers
    ) -> Numbers:
        """Decide today. The arguments are numbers or arrays, which broadcast.

        Args:
            day: Today.
            active: k.
            paid: S.
            fresh: True on day 1, and on the morning after a departure.

        Returns:
            The chance of buying today.
        """

    def pass_action(self, active: Numbers) -> Numbers:
        """Choose the pass.

        Args:
            active: k, as a number or an array.

        Returns:
            The action that buys it; the cheaper one by default.
        """
        return self.game.cheaper_pass(active)


def is_unmodified(policy: object, base: type[BasePolicy] | None = None) -> bool:
    """Whether a policy's hooks still say what it does; those of ``base`` too, if given."""

    if _function_of(policy, "action_probabilities") is not BasePolicy.action_probabilities:
        return False
    return base is None or _function_of(policy, "probabilities") is base.probabilities


def _function_of(policy: object, method_name: str) -> object:
    method = getattr(policy, method_name, None)
    return getattr(method, "__func__", None)


def proof_applies(policy: object, proof: str) -> TypeGuard[BasePolicy]:
    """Whether the hook ``proof`` speaks of this policy, and not of a class that it has changed."""
    for owner in type(policy).__mro__:
        if proof in vars(owner):
            return is_unmodified(policy)
        if not {"probabilities", "step", "buy_probability", "pass_action"}.isdisjoint(vars(owner)):
            return False
    return False
