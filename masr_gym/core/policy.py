"""What a policy is, and the base classes of the built-in ones."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers, Observations
from masr_gym.core.checks import whole_number
from masr_gym.core.game import Action, Game, check_game
from masr_gym.core.observation import State, group_width

_SUM_TOLERANCE = 1e-5  # wide enough for a float32 softmax


class Policy(Protocol):
    def action_probabilities(self, observation: Any, /) -> Any:
        """Map a batch of observations, (n, 2 + M), to probabilities of the actions, (n, 3)."""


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


def checked_probabilities(policy: Policy, observations: Observations) -> Floats:
    """Ask a policy about a batch, and verify its answer."""
    name, shape = policy_name(policy), (len(observations), len(Action))
    try:
        answer = np.asarray(policy.action_probabilities(observations), dtype=np.float64)
    except Exception as error:
        raise PolicyError(name, f"raised {type(error).__name__}: {error}") from error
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


class BasePolicy(ABC):
    """A stateless policy for one game, with Stable-Baselines3's ``predict``."""

    def __init__(self, name: str, game: Game, seed: int | None = None) -> None:
        self.name = name
        self.game = check_game(game)
        self._rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    def __repr__(self) -> str:
        return f"<policy {self.name} for {self.game}>"

    def action_probabilities(self, observation: Any) -> Floats:
        """Shape (3,) for one observation, (n, 3) for a batch."""
        probabilities = self._probabilities(self._decode(observation))
        return probabilities[0] if np.ndim(observation) == 1 else probabilities

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Ints, None]:
        """Draw actions; under per-agent control, one shared action for all who still decide.

        ``deterministic`` is ignored: a randomized policy's likeliest action is another policy.
        """
        actions = draw_actions(self.action_probabilities(observation), self._rng)
        flags = np.asarray(observation)[..., group_width(self.game) :]
        if flags.shape[-1] == self.game.n_agents:
            actions = np.where(flags > 0, actions[..., None], Action.RENT.value)
        return np.asarray(actions), None

    def _decode(self, observation: Any) -> State:
        state = State.from_observation(np.atleast_2d(observation), self.game)
        # A final observation may have nobody left, which no formula should divide by.
        return replace(state, active=np.maximum(state.active, 1))

    @abstractmethod
    def _probabilities(self, state: State) -> Floats:
        """Action probabilities for a batch of states."""

    def _proven_ratio(self, objective: str) -> float | None:
        """A proven upper bound on the worst case, if there is one."""
        return None

    def _proven_worst_instance(self, objective: str) -> Ints | None:
        """The worst instance, if the solver that made this policy found it."""
        return None


class SummaryPolicy(BasePolicy):
    """A policy that sees only (day, k, S, whether someone left last night).

    The exact analysis can score such a policy without enumerating histories.
    """

    def _probabilities(self, state: State) -> Floats:
        fresh = state.last_departure == state.day - 1
        buy = self._buy_probability(state.day, state.active, state.paid, fresh)
        buy = np.broadcast_to(buy, state.day.shape).astype(np.float64)
        return buy_or_rent(buy, self._pass_action(state.active))

    @abstractmethod
    def _buy_probability(
        self, day: Numbers, active: Numbers, paid: Numbers, fresh: Numbers
    ) -> Numbers:
        """``fresh`` holds on day 1 and after a departure. The arguments broadcast."""

    def _pass_action(self, active: Numbers) -> Numbers:
        return self.game.cheaper_pass(active)


def is_unmodified(policy: object) -> bool:
    """Whether a built-in policy's hooks still say what its ``action_probabilities`` does."""
    method = getattr(policy, "action_probabilities", None)
    return getattr(method, "__func__", None) is BasePolicy.action_probabilities
