"""The hand-designed policies, by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from masr_gym.baselines.carry import CarryPolicy
from masr_gym.baselines.staggered import StaggeredPolicy
from masr_gym.baselines.thresholds import RandomizedPolicy, Rule, ThresholdPolicy
from masr_gym.baselines.trivial import AlwaysRent, BuyNow
from masr_gym.core.checks import one_of
from masr_gym.core.game import Game
from masr_gym.core.policy import BasePolicy

_SYMMETRIC: dict[str, Callable[..., BasePolicy]] = {
    "det-ov": partial(ThresholdPolicy, rule=Rule.OVERALL),
    "det-sd": partial(ThresholdPolicy, rule=Rule.STATE_DEPENDENT),
    "det-ind": partial(ThresholdPolicy, rule=Rule.INDIVIDUAL),
    "rand-ov": partial(RandomizedPolicy, rule=Rule.OVERALL),
    "rand-sd": partial(RandomizedPolicy, rule=Rule.STATE_DEPENDENT),
    "rand-ind": partial(RandomizedPolicy, rule=Rule.INDIVIDUAL),
    "det-fix": partial(ThresholdPolicy, rule=Rule.FIXED),
    "rand-fix": partial(RandomizedPolicy, rule=Rule.FIXED),
    "rand-carry": CarryPolicy,
    "buy-now": BuyNow,
    "always-rent": AlwaysRent,
}

# The leaderboard's rows: all but det-staggered, which needs per-agent control.
BASELINES = tuple(_SYMMETRIC)
PAPER_POLICIES = BASELINES[:8]


def make_policy(name: str, game: Game, seed: int | None = None) -> Any:
    """Return a baseline for ``game``. ``seed`` fixes the coin flips of its ``predict``."""
    if one_of("policy", name, [*BASELINES, StaggeredPolicy.name]) == StaggeredPolicy.name:
        return StaggeredPolicy(game)
    return _SYMMETRIC[name](name, game, seed)
