"""What a policy is, how one is asked, and the base classes for writing one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.checks import whole_number
from masr_gym.core.game import Action, Game, check_game
from masr_gym.core.observation import Layout, State, View

_SUM_TOLERANCE = 1e-5  # wide enough for a float32 softmax


class Policy(Protocol):
    """Anything with ``action_probabilities``. Its answer must depend on the observation alone.

    An optional attribute ``uses_predictions`` says that it needs predictions (True), or ignores
    them (False). Without it, a policy is shown whatever the environment would show.
    """

    def action_probabilities(self, observation: Any, /) -> Any:
        """Map a batch of observations, (n, width), to probabilities of the actions, (n, 3)."""


class PolicyError(ValueError):
    """A policy failed, or broke the protocol."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name = name
        self.problem = problem

    def __str__(self) -> str:
        return f"policy {self.name!r} {self.problem}"


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Blame a policy's faults on the name that the user knows it by."""
    try:
        yield
    except PolicyError as error:
        raise PolicyError(name, error.problem) from error.__cause__


def policy_name(policy: object) -> str:
    return str(getattr(policy, "name", type(policy).__name__))


def check_policy(policy: object, game: Game) -> None:
    """Refuse what is not a policy, or is a policy for another game."""
    if not callable(getattr(policy, "action_probabilities", None)):
        raise PolicyError(
            policy_name(policy), "has no action_probabilities method, so it is not a group policy"
        )
    own_game = getattr(policy, "game", None)
    if check_game(game) != own_game and isinstance(own_game, Game):
        raise PolicyError(policy_name(policy), f"was made for the game {own_game}, not for {game}")


def uses_predictions(policy: object) -> bool | None:
    """True if a policy needs predictions, False if it ignores them, and None if it does not say."""
    answer = getattr(policy, "uses_predictions", None)
    return None if answer is None else bool(answer)


def require_predictions(policy: object, available: bool) -> None:
    if uses_predictions(policy) and not available:
        raise PolicyError(
            policy_name(policy),
            "needs predictions, and there are none here; pass predictions=... or --predictions",
        )


def is_shown_predictions(policy: object, available: bool) -> bool:
    """Whether a policy gets to see predictions. One that needs them is refused without."""
    require_predictions(policy, available)
    return available and uses_predictions(policy) is not False


def seen_by(policy: object, state: State) -> State:
    """The state without any predictions that the policy ignores."""
    available = state.predicted_active is not None
    if is_shown_predictions(policy, available) == available:
        return state
    return replace(state, predicted_left=None, predicted_active=None)


@contextmanager
def blaming(policy: object) -> Iterator[None]:
    """Turn whatever a policy's own code raises into a PolicyError."""
    try:
        yield
    except PolicyError:
        raise
    except Exception as error:
        raise PolicyError(policy_name(policy), f"raised {type(error).__name__}: {error}") from error


def ask(policy: Policy, game: Game, state: State) -> Floats:
    """Ask any policy about a batch of states, and verify its answer."""
    state = seen_by(policy, state)
    with blaming(policy):
        if isinstance(policy, BasePolicy) and is_unmodified(policy):
            answer = policy.probabilities(state)
        else:
            answer = policy.action_probabilities(state.to_observation(game))
        return verified(policy, answer, len(state.day))


def verified(policy: object, returned: ArrayLike, n: int) -> Floats:
    """A policy's answer for a batch of n, once it is known to hold probabilities."""
    name, shape = policy_name(policy), (n, len(Action))
    answer = np.asarray(returned, dtype=np.float64)
    if answer.shape != shape:
        raise PolicyError(name, f"returned shape {answer.shape} for a batch; expected {shape}")
    totals = np.einsum("na->n", answer)
    valid = np.abs(totals - 1) <= _SUM_TOLERANCE
    if not valid.all() or (answer < 0).any():
        row = np.argmin(valid & (answer >= 0).all(axis=1))
        raise PolicyError(
            name,
            f"returned {answer[row].tolist()}; probabilities must be non-negative and sum to 1",
        )
    probabilities: Floats = answer / totals[:, None]
    return probabilities


def draw_actions(probabilities: Floats, rng: np.random.Generator) -> Ints:
    """One action for each row of probabilities."""
    coin = rng.random(probabilities.shape[:-1])
    group = probabilities[..., Action.GROUP]
    buys = coin < group + probabilities[..., Action.INDIVIDUAL]
    actions: Ints = buys.astype(np.int64) + (coin < group)
    return actions


def buy_or_rent(buy_probability: Floats, pass_action: Numbers) -> Floats:
    """Action probabilities of buying the pass ``pass_action``, and else renting."""
    probabilities = np.zeros((len(buy_probability), len(Action)))
    probabilities[:, Action.RENT] = 1 - buy_probability
    probabilities[np.arange(len(buy_probability)), pass_action] = buy_probability
    return probabilities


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
            if hook in vars(cls):
                if f"_{hook}" not in vars(cls):
                    setattr(cls, f"_{hook}", vars(cls)[hook])
            elif f"_{hook}" in vars(cls):
                setattr(cls, hook, vars(cls)[f"_{hook}"])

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

    def function(name: str) -> object:
        return getattr(getattr(policy, name, None), "__func__", None)

    return function("action_probabilities") is BasePolicy.action_probabilities and (
        base is None or function("probabilities") is base.probabilities
    )


def vouches(policy: object, proof: str) -> TypeGuard[BasePolicy]:
    """Whether the hook ``proof`` speaks of this policy, and not of a class that it has changed."""
    for owner in type(policy).__mro__:
        if proof in vars(owner):
            return is_unmodified(policy)
        if not {"probabilities", "step", "buy_probability", "pass_action"}.isdisjoint(vars(owner)):
            return False
    return False
