"""Whether a player flips coins, going by replays."""

from dataclasses import astuple

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.analysis.play.episodes import play
from masr_gym.analysis.play.player import Player, as_player
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import whole_number
from masr_gym.core.game import Game, check_instances
from masr_gym.core.predictions import check_predictions

_TRIALS, _TRIAL_EPISODES = 6, 400


def is_deterministic(
    player: Player,
    game: Game,
    instances: ArrayLike | None = None,
    *,
    predictions: ArrayLike | None = None,
    objective: str = "overall",
    seed: int = 0,
) -> bool:
    """Whether replays under other seeds, in other places of the batch, all end the same.

    This is evidence, not proof: it can miss a coin that is seldom flipped.

    Args:
        player: A Player, or an agent that ``as_player`` accepts.
        game: The game to play.
        instances: Those to replay, or a sample of them if there are many. By default, short and
            long ones, with predictions if the player needs them.
        predictions: Those of the instances.
        objective: What a guard's cap is on, unless the player says.
        seed: Fixes the replays.

    Returns:
        False as soon as one episode has two results.
    """
    rng = np.random.default_rng([whole_number("seed", seed, low=0), 2])
    # A Player knows whether it needs predictions, and they are made up here if need be.
    can_have_predictions = predictions is not None or (
        instances is None and isinstance(player, Player)
    )
    player = as_player(player, game, can_have_predictions)
    if instances is None:
        instances, wrong = _short_and_long(game, rng), _short_and_long(game, rng)
        predictions = np.where(rng.random((len(wrong), 1)) < 0.5, instances, wrong)
    days = check_instances(game, instances)
    predicted = days if predictions is None else check_predictions(game, predictions, days.shape)
    days, predicted = np.atleast_2d(days, predicted)
    rows = np.resize(rng.permutation(len(days)), _TRIAL_EPISODES)

    first_results: Floats | None = None  # a column for each instance
    for trial_seed in rng.integers(2**32, size=_TRIALS).tolist():
        rows = rng.permutation(rows)
        played = play(
            player,
            game,
            days[rows],
            predictions=predicted[rows],
            objective=objective,
            seed=trial_seed,
        )
        results = np.array(astuple(played))
        if first_results is None:
            first_results = np.empty((len(results), len(days)))
            first_results[:, rows] = results
        if not np.allclose(first_results[:, rows], results, rtol=1e-12, atol=0):
            return False
    return True


def _short_and_long(game: Game, rng: np.random.Generator) -> Ints:
    longest = np.ceil(game.max_days ** rng.random((_TRIAL_EPISODES, 1))).astype(np.int64)
    shortest = np.where(rng.random(longest.shape) < 0.25, longest, 1)
    return rng.integers(shortest, longest + 1, (_TRIAL_EPISODES, game.n_agents))
