"""A searched lower bound on the worst case of a deterministic player."""

import math

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.analysis.play.determinism import is_deterministic
from masr_gym.analysis.play.episodes import play
from masr_gym.analysis.play.forms import PARALLEL, PER_AGENT
from masr_gym.analysis.play.player import Player, as_player, own_environment_of
from masr_gym.analysis.worst.methods import WorstCase
from masr_gym.analysis.worst.search import search
from masr_gym.analysis.worst.space import Cases, Space
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import whole_number
from masr_gym.common.policy_errors import PolicyError
from masr_gym.common.progress import Progress, silent
from masr_gym.core.game import Game, check_instances
from masr_gym.core.objectives import objective_named

# Against the search's budget. Exact scoring asks about each history once; play asks every episode.
_COST_OF_A_DAY = 3
_EFFORT_IN_OWN_ENVIRONMENT = 0.01  # where a batch may be a single episode


class FlipsCoinsError(PolicyError):
    """A player is not deterministic, so play cannot bound its worst case."""


def played_worst_case(
    player: Player,
    game: Game,
    objective: str = "overall",
    *,
    predictions: bool = False,
    exact_predictions: bool = False,
    seed: int = 0,
    hint: ArrayLike | Cases | None = None,
    progress: Progress = silent,
) -> WorstCase:
    """Search for the hardest instance, by playing each candidate once.

    A player that flips coins raises FlipsCoinsError: an unlucky episode bounds no expectation.

    Args:
        player: A Player, or an agent that ``as_player`` accepts.
        game: The game.
        objective: An objective's name.
        predictions: Whether there are any. If the player uses them, they are searched too.
        exact_predictions: Keep the predictions equal to the days, which bounds the consistency.
        seed: Fixes the search.
        hint: An instance, or several, for the search to start from besides its own.
        progress: Called with the fraction of the work that is done.

    Returns:
        A lower bound, never marked exact. Its instance is in the agents' order.
    """
    player = as_player(player, game, predictions or exact_predictions)
    objective = objective_named(objective).name
    rng = np.random.default_rng(whole_number("seed", seed, low=0))
    if hint is not None and not isinstance(hint, Cases):
        hint = Cases(np.atleast_2d(check_instances(game, hint, "hint")))

    def score(days: Ints, predicted: Ints | None) -> tuple[Floats, Floats]:
        result = play(player, game, days, predictions=predicted, objective=objective, seed=seed)
        return result.greatest_ratio(objective), result.days_played * _COST_OF_A_DAY

    def require_no_coins(days: Ints | None = None, predicted: Ints | None = None) -> None:
        if not is_deterministic(
            player, game, days, predictions=predicted, objective=objective, seed=seed
        ):
            raise FlipsCoinsError(
                player.name,
                "flips coins, so its worst case is an expectation, which single episodes cannot "
                "bound; give it action_probabilities, or let it act greedily",
            )

    require_no_coins()
    # Under group control nothing that is shown depends on the order.
    ordered = player.form in (PER_AGENT, PARALLEL)
    if player.uses_predictions:
        space = Space(game, ordered, "exact" if exact_predictions else "free")
    else:
        space = Space(game, ordered)
    effort = _EFFORT_IN_OWN_ENVIRONMENT if own_environment_of(player) else 1.0
    days, predicted = search(score, space, rng, hint, math.inf, progress, effort=effort)
    require_no_coins(days, predicted)  # the search would be drawn to a rare coin's bad side
    return WorstCase(
        float(score(days, predicted)[0][0]),
        tuple(days[0].tolist()),
        exact=False,
        method="search",
        predictions=None if predicted is None else tuple(predicted[0].tolist()),
    )
