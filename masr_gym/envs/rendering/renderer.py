"""The three render modes, and the text form of a timeline."""

from typing import TYPE_CHECKING, Any

import numpy as np

from masr_gym.core.game import Action
from masr_gym.envs.config import METADATA
from masr_gym.envs.rendering.timeline import Timeline

if TYPE_CHECKING:
    from masr_gym.envs.rendering.picture import Picture

_MAX_COLUMNS = 60
_PASSES = {Action.INDIVIDUAL.value: ("I", "individual"), Action.GROUP.value: ("G", "group")}


class Renderer:
    def __init__(self, mode: str | None) -> None:
        self._mode = mode
        self._picture: Picture | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_mode": self._mode, "_picture": None}  # a copy opens its own window

    def render(self, timeline: Timeline) -> Any:
        if self._mode is None:
            return None
        if self._mode == "ansi":
            return as_text(timeline)
        if self._picture is None:
            from masr_gym.envs.rendering.picture import Picture

            self._picture = Picture(self._mode == "human", timeline.predictions is not None)
        if self._mode == "rgb_array":
            return self._picture.pixels(timeline)
        if self._picture.has_window:
            self._picture.show(timeline, seconds=1 / METADATA["render_fps"])
        else:
            print(as_text(timeline))
        return None

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None


def as_text(timeline: Timeline) -> str:
    """One line an agent: ``r`` rents, ``x`` has left, ``I`` or ``G`` holds a pass.

    A ``?`` stands on a predicted last day that no other mark covers.
    """
    game = timeline.game
    days_per_column = -(-game.max_days // _MAX_COLUMNS)
    first_days = np.arange(1, game.max_days + 1, days_per_column)
    lines = [timeline.caption + (f" ({days_per_column} days a column)" * (days_per_column > 1))]
    agents = zip(timeline.days_rented, timeline.pass_action, timeline.covered_until, strict=True)
    for agent, (rented, pass_action, covered_until) in enumerate(agents):
        cells = np.where(first_days <= rented, "r", ".")
        last_day, note = timeline.last_day[agent], ""
        if pass_action:
            letter, kind = _PASSES[pass_action]
            cells[(first_days + days_per_column > rented + 1) & (first_days <= covered_until)] = (
                letter
            )
            note = f" {kind} pass on day {rented + 1}"
            note += f", active to day {last_day}" if last_day else ""
        elif last_day:
            cells[(last_day - 1) // days_per_column] = "x"
            note = f" left after day {last_day}"
        if timeline.predictions is not None:
            predicted = timeline.predictions[agent]
            if cells[column := (predicted - 1) // days_per_column] == ".":
                cells[column] = "?"
            note += f"{',' if note else ''} predicted {predicted}"
        lines.append(f"agent {agent:>{len(str(game.n_agents - 1))}} |{''.join(cells)}|{note}")
    return "\n".join(lines) + "\n"
