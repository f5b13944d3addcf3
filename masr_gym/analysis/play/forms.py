"""The forms of the environment in which an agent can have been trained."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from masr_gym.common.arrays import Observations
from masr_gym.core.game import Action, Game
from masr_gym.core.observation import Layout, View

GROUP, PER_AGENT, PARALLEL, BUYING_DAY = "group", "per_agent", "parallel", "buying_day"
VIEWS = {
    GROUP: View.GROUP,
    PER_AGENT: View.PER_AGENT,
    PARALLEL: View.ONE_AGENT,
    BUYING_DAY: View.GROUP,
}
_WORDS = {
    GROUP: "under group control",
    PER_AGENT: "under per-agent control",
    PARALLEL: "as each agent of parallel_env",
    BUYING_DAY: "behind BuyingDayWrapper",
}


@dataclass(frozen=True)
class Form:
    """What an agent is shown, and what its actions mean. ``kind`` is a key of VIEWS."""

    game: Game
    kind: str
    predictions: bool = False

    @classmethod
    def all_of(cls, game: Game) -> list["Form"]:
        return [cls(game, kind, predictions) for predictions in (False, True) for kind in VIEWS]

    @classmethod
    def showing(cls, layout: Layout) -> "Form":
        """The form of an unwrapped environment with this layout."""
        kind = next(kind for kind, view in VIEWS.items() if view is layout.view)
        return cls(layout.game, kind, layout.predictions)

    def __str__(self) -> str:
        return _WORDS[self.kind] + " with predictions" * self.predictions

    @property
    def layout(self) -> Layout:
        return Layout(self.game, VIEWS[self.kind], self.predictions)

    @property
    def n_actions(self) -> int:
        return self.game.max_days + 2 if self.kind == BUYING_DAY else len(Action)

    @property
    def action_space(self) -> spaces.Space[Any]:
        if self.kind == PER_AGENT:
            return spaces.MultiDiscrete([self.n_actions] * self.game.n_agents)
        return spaces.Discrete(self.n_actions)

    @property
    def control(self) -> str:
        """The ``control`` of the environment underneath."""
        return "group" if VIEWS[self.kind] is View.GROUP else "per_agent"


def is_unscaled(space: object) -> bool:
    """False for a box with other bounds than the environments' own."""
    return not isinstance(space, spaces.Box) or bool(
        np.all(space.low == 0) & np.all(space.high == 1)
    )


def one_row_an_agent(observations: Observations, game: Game, predictions: bool) -> Observations:
    """Split n per-agent observations into the n x M that the parallel environment would show."""
    whole, own = (Layout(game, view, predictions) for view in (View.PER_AGENT, View.ONE_AGENT))
    rows = np.empty((len(observations), game.n_agents, own.width), dtype=np.float32)
    rows[:, :, own.shared] = observations[:, None, whole.shared]
    rows[:, :, own.flags] = observations[:, whole.flags, None]
    if predictions:
        rows[:, :, own.own_predictions] = observations[:, whole.own_predictions, None]
    return rows.reshape(-1, own.width)
