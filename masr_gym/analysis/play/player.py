"""An agent, together with the form of the environment that it plays in."""

import copy
import pkgutil
from contextlib import suppress
from typing import Any, Self

import numpy as np

from masr_gym.analysis.play.calls import Conversation, seeded_globals
from masr_gym.analysis.play.forms import BUYING_DAY, PARALLEL, PER_AGENT, VIEWS, Form, is_unscaled
from masr_gym.common.checks import one_of, real_number
from masr_gym.common.policy_errors import PolicyError, policy_name
from masr_gym.core.game import Game, check_game
from masr_gym.core.objectives import objective_named
from masr_gym.core.observation import Layout, state_on
from masr_gym.core.visibility import require_predictions, uses_predictions

# A library's models have wrappers that their ``predict`` knows nothing of. Each entry point takes
# a model and a game, and returns an agent for raw observations. It loads only for such a model.
_ADAPTERS = {"stable_baselines3": "masr_gym.agents.sb3.acting:as_agent"}

_REMEDY = f"name it, as in Player(agent, game, form=...), from: {', '.join(VIEWS)}"
_PROBES = 23  # rows, so many that the batch's length is unlikely to pass for another size


class Player:
    """An agent with Stable-Baselines3's ``predict``, to be scored by playing episodes.

    Args:
        agent: Its ``predict`` takes a batch of observations, and any of ``state``,
            ``episode_start``, ``deterministic`` and ``action_masks``. It returns (actions, state).
            A Stable-Baselines3 model is played through its own wrappers.
        game: The game that it plays.
        form: "group", "per_agent", "parallel" (a row for each agent, as in PettingZoo) or
            "buying_day". By default, it follows from the agent's ``layout`` or its spaces, or
            else from what ``predict`` accepts and returns.
        predictions: Whether it is shown predictions. By default, only if it needs them.
        deterministic: What ``predict`` is told.
        max_ratio: Play it inside the guard with this cap. By default, that of its environment.
        objective: What the cap is on. By default, its environment's, or else the one scored.

    Attributes:
        form: One of the four names above.
        uses_predictions: Whether it is shown predictions, and so needs them.
        notes: What had to be assumed about the agent.
    """

    def __init__(
        self,
        agent: Any,
        game: Game,
        form: str | None = None,
        *,
        predictions: bool | None = None,
        deterministic: bool = True,
        max_ratio: float | None = None,
        objective: str | None = None,
    ) -> None:
        self.game = check_game(game)
        self.agent = agent = _adapted(agent, game)
        self.name = policy_name(agent)
        self.deterministic = deterministic
        self.notes: tuple[str, ...] = tuple(getattr(agent, "notes", ()))
        candidates = [
            each
            for each in _declared_forms(agent, game) or Form.all_of(game)
            if (form is None or each.kind == one_of("form", form, VIEWS))
            and predictions in (None, each.predictions)
            and uses_predictions(agent) in (None, each.predictions)
        ]
        if not candidates:
            asked = f"form={form!r} and predictions={predictions}"
            raise PolicyError(self.name, f"says of itself that it cannot be played with {asked}")
        found = candidates[0] if len(candidates) == 1 else _probe(agent, candidates)
        if len({each.kind for each in candidates}) > 1:
            self.notes += (f"It was played {found}, as its answers suggest; if not, {_REMEDY}.",)
        self.form, self.uses_predictions = found.kind, found.predictions

        own_cap, own_objective = _own_guard(agent)
        if max_ratio is None:
            max_ratio, objective = own_cap, objective or own_objective
        self._set_guard(max_ratio, objective)

    def _set_guard(self, max_ratio: float | None, objective: str | None) -> None:
        if max_ratio is not None and (form := form_of(self)).control != "group":
            raise PolicyError(self.name, f"plays {form}, but the guard needs group control")
        self.max_ratio = None if max_ratio is None else real_number("max_ratio", max_ratio)
        self.objective = None if objective is None else objective_named(objective).name

    def capped(self, max_ratio: float, objective: str = "overall") -> Self:
        """The same agent inside this guard, in the place of any that it had.

        Args:
            max_ratio: The cap on its worst case.
            objective: What the cap is on.

        Returns:
            A new Player. One that acts for each agent is refused.
        """
        player = copy.copy(self)
        player._set_guard(max_ratio, objective)
        return player

    def __repr__(self) -> str:
        return f"<player {self.name} {form_of(self)} for {self.game}>"

    @property
    def layout(self) -> Layout:
        """That of the observations which it is shown."""
        return form_of(self).layout

    @property
    def predict(self) -> Any:
        """The agent's ``predict``, which takes the environment's raw observations."""
        return self.agent.predict


def form_of(player: Player) -> Form:
    return Form(player.game, player.form, player.uses_predictions)


def as_player(agent: object, game: Game, predictions: bool = False) -> Player:
    """Find out how an agent is to be played, or refuse it.

    Args:
        agent: A Player, or anything with Stable-Baselines3's ``predict``.
        game: The game to play.
        predictions: Whether there are any. An agent that does not say is shown what there is.

    Returns:
        A Player that acts greedily, or the one given.
    """
    if isinstance(agent, Player):
        _require_game(agent, agent.game, game)
        player = agent
    else:
        agent = _adapted(agent, game)
        if predictions and uses_predictions(agent) is None and not _declared_forms(agent, game):
            with suppress(PolicyError):  # it may still play without them
                return Player(agent, game, predictions=True)
        player = Player(agent, game)
    require_predictions(player, predictions)
    return player


def _adapted(agent: Any, game: Game) -> Any:
    if isinstance(agent, Player):
        raise TypeError("this is a Player already; pass its .agent to make another")
    if not callable(getattr(agent, "predict", None)):
        raise PolicyError(policy_name(agent), "has neither action_probabilities nor predict")
    for base in type(agent).__mro__:
        if entry_point := _ADAPTERS.get(base.__module__.partition(".")[0]):
            return pkgutil.resolve_name(entry_point)(agent, game)
    return agent


def _own_environment(agent: Any) -> Any:
    return getattr(getattr(agent, "env", None), "unwrapped", None)


def _own_guard(agent: Any) -> tuple[float | None, str | None]:
    """The cap and objective of the environment that it was trained in, if that had a guard."""
    if (own := getattr(agent, "trained_guard", None)) is not None:  # an adapter's finding
        return own[0], own[1]
    environment = _own_environment(agent)
    cap = getattr(environment, "max_ratio", None)
    return cap, None if cap is None else environment.objective


def _require_game(agent: Any, own_game: object, game: Game) -> None:
    if isinstance(own_game, Game) and own_game != game:
        raise PolicyError(policy_name(agent), f"was made for the game {own_game}, not for {game}")


def _declared_forms(agent: Any, game: Game) -> list[Form]:
    """The forms that fit the agent's layout and spaces, or its environment's; none without any."""

    def declared(name: str) -> Any:
        environment = getattr(agent, "env", None)
        for owner in (agent, environment, _own_environment(agent)):
            for attribute in (f"single_{name}", name):
                if (value := getattr(owner, attribute, None)) is not None and not callable(value):
                    return value
        return None

    if isinstance(found := getattr(agent, "form", None), Form):  # an adapter's finding
        _require_game(agent, found.game, game)
        return [found]
    layout, actions = declared("layout"), declared("action_space")
    layout = layout if isinstance(layout, Layout) else None
    observations = declared("observation_space")
    shape = getattr(observations, "shape", None)
    for own_game in (declared("game"), layout and layout.game):
        _require_game(agent, own_game, game)
    if declared("obs_rms") is not None or not is_unscaled(observations):
        raise PolicyError(
            policy_name(agent),
            "expects rescaled observations, going by its space or its environment; give an agent "
            "whose predict takes the raw ones, which lie from 0 to 1, and rescales them itself",
        )
    if layout is None and shape is None and actions is None:
        return []
    forms = [
        form
        for form in Form.all_of(game)
        if layout in (None, form.layout)
        and shape in (None, (form.layout.width,))
        and actions in (None, form.action_space)
    ]
    if not forms:
        raise PolicyError(
            policy_name(agent),
            f"maps observations of shape {shape} to {actions}, which fits no environment of the "
            f"game {game}; its predict must take raw observations, and its spaces must say so",
        )
    return forms


def _probe(agent: Any, candidates: list[Form]) -> Form:
    """The first form in which the agent gives valid answers."""
    rng, faults = np.random.default_rng(0), {}
    # Buying days come before the per-agent forms, which an agent that ignores the width also fits.
    for form in sorted(candidates, key=lambda form: (form.predictions, form.control != "group")):
        observations = _some_observations(form, rng)
        masks = np.ones((_PROBES, form.n_actions * (form.kind != PER_AGENT or form.game.n_agents)))
        try:
            with seeded_globals(rng):
                Conversation(agent, form, True).ask(observations, masks.astype(bool))
        except PolicyError as error:
            faults[form] = error
        else:
            return form
    tried = "; ".join(
        f"{form}, it {error.problem}"
        for form, error in faults.items()
        if form.kind != BUYING_DAY and form.predictions == candidates[0].predictions
    )
    raise PolicyError(
        policy_name(agent),
        f"plays in no form of the game {candidates[0].game}. Its predict must take a batch of raw "
        f"observations. Asked {tried or next(iter(faults.values())).problem}",
    )


def _some_observations(form: Form, rng: np.random.Generator) -> Any:
    """First mornings and later ones, on which the last agents still have to decide."""
    game, layout = form.game, form.layout
    days = np.sort(rng.integers(1, game.max_days + 1, (_PROBES, game.n_agents)), axis=1)
    day = np.where(np.arange(_PROBES) % 4, rng.integers(1, days[:, -1] + 1), 1)
    observations = np.empty((_PROBES, layout.width), dtype=np.float32)
    observations[:, layout.shared] = layout.encode(state_on(day, days, days))
    shown = days[:, -1:] if form.kind == PARALLEL else days
    if form.control != "group":
        observations[:, layout.flags] = shown >= day[:, None]
        if form.predictions:
            observations[:, layout.own_predictions] = shown / game.max_days
    return observations
