"""Names for a chart's points: a column on the right, joined to them by lines that never cross."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import linear_sum_assignment

from masr_gym.common.arrays import Floats
from masr_gym.files.text import printable

_LONGEST_NAME = 28
_HEIGHT, _COLUMN = 0.04, 1.02  # as shares of the axes


class Label(NamedTuple):
    name: str
    x: float
    y: float
    colour: str


def short_name(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else "…" + name[-_LONGEST_NAME:]


def label_points(axes: Axes, labels: Sequence[Label]) -> None:
    if not labels:
        return
    axes.get_xlim()  # settles the limits, which Matplotlib otherwise leaves until it draws
    to_axes = axes.transData + axes.transAxes.inverted()
    places = label_places(to_axes.transform([(label.x, label.y) for label in labels]))
    for label, place in zip(labels, places, strict=True):
        axes.annotate(
            short_name(label.name),
            (label.x, label.y),
            tuple(place),
            textcoords="axes fraction",
            va="center",
            fontsize=9,
            color=label.colour,
            parse_math=False,
        )
        line = {"arrowstyle": "-", "color": "#bbbbbb", "lw": 0.5, "shrinkA": 2}
        axes.annotate(
            "", (label.x, label.y), tuple(place), textcoords="axes fraction", arrowprops=line
        )


def label_places(points: Floats) -> Floats:
    """Where each point's name goes. Both are in shares of the axes, of shape (n, 2)."""
    gap = min(_HEIGHT, 1 / len(points))
    heights = np.sort(points[:, 1])
    for index in range(1, len(heights)):  # each name moves up, clear of the one below it
        heights[index] = max(heights[index], heights[index - 1] + gap)
    room_for_those_above = gap * np.arange(len(heights))[::-1]
    heights = np.minimum(heights, 1 - room_for_those_above)
    places = np.column_stack([np.full(len(points), _COLUMN), heights])
    # Two lines that cross would be shorter with their ends swapped, so the shortest lines do not.
    _, chosen = linear_sum_assignment(np.linalg.norm(points[:, None] - places, axis=2))
    matched: Floats = places[chosen]
    return matched
