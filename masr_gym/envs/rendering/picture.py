"""A timeline drawn with Matplotlib, as pixels or in a window."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from masr_gym.common.arrays import Ints
from masr_gym.core.game import Action
from masr_gym.envs.rendering.timeline import Timeline

_SIZE, _DPI = (8, 4), 100  # 800 x 400 pixels: video codecs want multiples of 16
_BARS = {
    Action.RENT: ("renting", "#9ecae1"),
    Action.INDIVIDUAL: ("individual pass", "#e69f00"),
    Action.GROUP: ("group pass", "#009e73"),
}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "", "fillstyle": "none"}
_LAST_DAY: dict[str, Any] = _MARK | {"marker": "x", "label": "last active day"}
_PREDICTED: dict[str, Any] = _MARK | {"marker": "o", "markersize": 9, "label": "predicted"}


class Picture:
    def __init__(self, window: bool, predictions: bool) -> None:
        self._managed = window
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=_SIZE, dpi=_DPI)
        else:
            self._figure = Figure(figsize=_SIZE, dpi=_DPI)
            FigureCanvasAgg(self._figure)
        self.has_window = self._figure.canvas.required_interactive_framework is not None
        if self.has_window:
            self._figure.show()
        self._axes = self._figure.add_axes((0.08, 0.22, 0.89, 0.68))
        legend = [Patch(color=colour, label=label) for label, colour in _BARS.values()]
        marks = [Line2D([], [], **style) for style in (_LAST_DAY, _PREDICTED)[: 1 + predictions]]
        self._figure.legend(handles=[*legend, *marks], loc="lower center", ncols=5, frameon=False)
        self._axes.set(xlabel="day", ylabel="agent")
        self._axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        self._axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    def pixels(self, timeline: Timeline) -> NDArray[np.uint8]:
        self._draw(timeline)
        canvas = self._figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def show(self, timeline: Timeline, seconds: float) -> None:
        self._draw(timeline)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._managed:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self, timeline: Timeline) -> None:
        axes, game = self._axes, timeline.game
        for artist in [*axes.collections, *axes.lines]:
            artist.remove()
        agents = np.arange(game.n_agents)
        self._bars(Action.RENT, agents, np.zeros_like(agents), timeline.days_rented)
        for action in (Action.INDIVIDUAL, Action.GROUP):
            holders = agents[timeline.pass_action == action]
            ends = timeline.covered_until[holders]
            self._bars(action, holders, timeline.days_rented[holders], ends)
        known = agents[timeline.last_day > 0]
        axes.plot(timeline.last_day[known], known, clip_on=False, **_LAST_DAY)
        if timeline.predictions is not None:
            axes.plot(timeline.predictions, agents, clip_on=False, **_PREDICTED)
        axes.axvline(timeline.days_played + 0.5, color="grey", linestyle=":")
        axes.set(xlim=(0.5, game.max_days + 0.5), ylim=(game.n_agents - 0.4, -0.6))
        axes.set_title(timeline.caption)

    def _bars(self, action: Action, agents: Ints, after: Ints, until: Ints) -> None:
        x = np.stack([after, until, until, after], axis=1) + 0.5
        y = agents[:, None] + np.array([-0.35, -0.35, 0.35, 0.35])
        corners = list(np.stack([x, y], axis=2))
        self._axes.add_collection(
            PolyCollection(corners, facecolors=_BARS[action][1], linewidths=0)
        )
