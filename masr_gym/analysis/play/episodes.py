"""Batched episodes of a player, in the vector environment."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.analysis.evaluation import Evaluation
from masr_gym.analysis.play.forms import BUYING_DAY, PARALLEL, one_row_an_agent
from masr_gym.analysis.play.player import (
    Player,
    as_player,
    form_of,
    own_environment_of,
    settings_of,
)
from masr_gym.common.arrays import Bools, Floats, Ints, Observations
from masr_gym.common.checks import whole_number
from masr_gym.common.predict import Actor, seeded_globals
from masr_gym.common.progress import Progress, silent
from masr_gym.core.game import Action, Game, check_instances
from masr_gym.core.objectives import objective_named
from masr_gym.core.observation import state_on
from masr_gym.core.predictions import check_predictions, sort_pairs
from masr_gym.envs.buying_day import buying_day_masks

# The final info's keys, in the order of an Evaluation's fields.
_SCORES = (
    "total_cost",
    "ratio_overall",
    "ratio_state_dependent",
    "ratio_individual",
    "ratio_individual_min",
    "ratio_individual_max",
)
_EPISODES, _VALUES = 1024, 2**21  # the most in one batch

# From a batch of the environment's observations and masks to its actions.
Act = Callable[[Observations, Bools], Ints]


def play(
    player: Player,
    game: Game,
    instances: ArrayLike,
    *,
    predictions: ArrayLike | None = None,
    objective: str = "overall",
    seed: int = 0,
    progress: Progress = silent,
) -> Evaluation:
    """Play each instance once, with the agents in the order given.

    Args:
        player: A Player, or an agent that ``as_player`` accepts.
        game: The game to play.
        instances: Active days, (n, M) or (M,).
        predictions: The agents' predicted days, in the same shape.
        objective: What a guard's cap is on, unless the player says.
        seed: Fixes the guard's coins, and the global generators of Python, NumPy and torch, which
            are restored afterwards. A generator of the agent's own is left alone.
        progress: Called with the share that is done.

    Returns:
        Each episode's result.
    """
    player = as_player(player, game, predictions is not None)
    objective = objective_named(objective).name
    days = check_instances(game, instances)
    predicted = None
    if predictions is not None:
        checked = check_predictions(game, predictions, days.shape)
        predicted = np.atleast_2d(checked) if player.uses_predictions else None
    days = np.atleast_2d(days)
    # A stream of its own, so that the seed that drew the instances can serve here too.
    rng = np.random.default_rng([whole_number("seed", seed, low=0), 1])

    # A batch lasts as long as its longest episode, so similar lengths go together.
    order = np.argsort(days.max(axis=1), kind="stable")
    values = player.layout.width * (game.n_agents if player.form == PARALLEL else 1)
    size = max(1, min(_EPISODES, _VALUES // values))
    columns = np.empty((len(_SCORES) + 1, len(days)))
    play_batch = _play_in_own_environment if own_environment_of(player) else _play_batch
    with seeded_globals(rng):
        for start in range(0, len(days), size):
            rows = order[start : start + size]
            shown = None if predicted is None else predicted[rows]
            columns[:, rows] = play_batch(player, days[rows], shown, objective, rng)
            progress(min(1, (start + size) / len(days)))
    return Evaluation(*columns)


def _play_batch(
    player: Player, days: Ints, predicted: Ints | None, objective: str, rng: np.random.Generator
) -> Floats:
    from masr_gym.envs.vector.env import MASkiRentalVectorEnv  # it loads Numba

    form, n = form_of(player), len(days)
    envs = MASkiRentalVectorEnv(n, **form.arguments(settings_of(player, objective)))
    actor = Actor(player.agent, form.action_space, player.deterministic)
    act = _acting_in_the_environment(actor, player, days, predicted)

    options = _options(days, predicted)
    observations, _ = envs.reset(seed=int(rng.integers(2**63)), options=options)
    masks, running = envs.action_masks().copy(), np.ones(n, dtype=bool)
    columns = np.zeros((len(_SCORES) + 1, n))
    while running.any():
        actions = act(observations, masks)
        actions[~running] = Action.RENT
        seen, _, terminated, _, info = envs.step(actions)
        columns[-1] += running
        if (ended := terminated & running).any():
            columns[:-1, ended] = [info[key][ended] for key in _SCORES]
            running &= ~ended
        # The rows of an agent's state cannot be dropped, so a finished one repeats its last day.
        observations[running], masks[running] = seen[running], envs.action_masks()[running]
    envs.close()
    return columns


def _play_in_own_environment(
    player: Player, days: Ints, predicted: Ints | None, objective: str, rng: np.random.Generator
) -> Floats:
    batch = _options(days, predicted)
    options = [{key: values[row] for key, values in batch.items()} for row in range(len(days))]
    seed = int(rng.integers(2**31))
    infos = own_environment_of(player).play(options, seed, player.deterministic)
    return np.array([[info[key] for info in infos] for key in (*_SCORES, "steps")])


def _options(days: Ints, predicted: Ints | None) -> dict[str, Ints]:
    if predicted is None:
        return {"active_days": days}
    return {"active_days": days, "predictions": predicted}


def _acting_in_the_environment(
    actor: Actor, player: Player, days: Ints, predicted: Ints | None
) -> Act:
    game, form = player.game, form_of(player)

    def each_for_itself(observations: Observations, masks: Bools) -> Ints:
        rows = one_row_an_agent(observations, game, form.predictions)
        return actor.act(rows, masks.reshape(len(rows), -1)).reshape(days.shape)

    if form.kind != BUYING_DAY:
        return each_for_itself if form.kind == PARALLEL else actor.act
    buying_days = _buying_days(actor, player, days, predicted)

    def on_the_chosen_day(observations: Observations, masks: Bools) -> Ints:
        state = form.layout.decode(observations)
        is_due = state.day >= buying_days[np.arange(len(days)), state.inactive]
        return np.where(is_due, game.cheaper_pass(state.active), Action.RENT.value)

    return on_the_chosen_day


def _buying_days(actor: Actor, player: Player, days: Ints, predicted: Ints | None) -> Ints:
    """The day chosen in each state l, (n, M).

    BuyingDayWrapper asks on day 1 and after each departure. What it shows then does not depend on
    the earlier answers, so all episodes can take their j-th decision in one call.
    """
    if predicted is None:
        days = np.sort(days, axis=1)
    else:
        days, predicted = sort_pairs(player.game, days, predicted)
    rows, day = np.arange(len(days)), np.ones(len(days), dtype=np.int64)
    chosen, deciding = np.zeros_like(days), np.ones(len(days), dtype=bool)
    while deciding.any():
        state = state_on(day, days, predicted)
        masks = [
            buying_day_masks(player.game, player.max_episode_ratio, today, revealed)
            for today, revealed in zip(day.tolist(), state.revealed, strict=True)
        ]
        answers = actor.act(player.layout.encode(state), np.array(masks))
        chosen[rows[deciding], state.inactive[deciding]] = answers[deciding]
        next_departure = days[rows, state.inactive]
        deciding = next_departure < days[:, -1]
        day = np.where(deciding, next_departure + 1, day)
    return chosen
