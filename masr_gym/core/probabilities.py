"""Probabilities of the three actions: building, checking and drawing from them."""

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.policy_errors import PolicyError, policy_name
from masr_gym.core.game import Action

_SUM_TOLERANCE = 1e-5  # wide enough for a float32 softmax


def check_probabilities(policy: object, returned: ArrayLike, n: int) -> Floats:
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
    actions = np.where(buys, Action.INDIVIDUAL.value, Action.RENT.value)
    return np.where(coin < group, Action.GROUP.value, actions)


def buy_or_rent(buy_probability: Floats, pass_action: Numbers) -> Floats:
    """Action probabilities of buying the pass ``pass_action``, and else renting."""
    probabilities = np.zeros((len(buy_probability), len(Action)))
    probabilities[:, Action.RENT] = 1 - buy_probability
    probabilities[np.arange(len(buy_probability)), pass_action] = buy_probability
    return probabilities


def buy_chance(probabilities: Floats) -> Floats:
    """The chance of either pass. It is exactly 1 where the chance of renting is 0."""
    chances: Floats = probabilities[:, Action.INDIVIDUAL] + probabilities[:, Action.GROUP]
    return np.where(probabilities[:, Action.RENT] == 0, 1.0, np.minimum(chances, 1))
