"""The page's pictures."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from masr_gym.baselines.leaderboard.board import Leaderboard, Row
from masr_gym.files.figures import as_png, new_figure
from masr_gym.files.text import printable

_COLOURS = {"baseline": "#0072b2", "optimal": "#009e73", "learned": "#d55e00", "added": "#a0459b"}
_LONGEST_LABEL = 28
_LABEL_HEIGHT = 0.042  # as a share of the axes


def scatter_png(board: Leaderboard) -> bytes:
    """Mean against worst case."""
    figure = new_figure(7, 5.4)
    axes = figure.subplots()
    for row in board.rows:
        colour = _COLOURS[row.kind]
        fill = colour if row.worst_case_exact else "white"
        axes.plot(
            row.mean, row.worst_case, "o" if row.worst_case_exact else "^", color=colour, mfc=fill
        )
    for kind, colour in _COLOURS.items():
        if any(row.kind == kind for row in board.rows):
            axes.plot([], [], "o", color=colour, label=kind)
    if not all(row.worst_case_exact for row in board.rows):
        axes.plot([], [], "^", color="grey", mfc="white", label="worst case is a lower bound")
    if board.best_mean is not None:
        label = f"best mean, {board.best_mean:.4f}" + " (in-sample)" * (not board.sampled)
        axes.axvline(board.best_mean, color=_COLOURS["optimal"], ls="--", lw=1, label=label)
    if board.minimax_lower_bound is not None:
        label = "minimax" if board.minimax is not None else "lower bound on the minimax"
        label += f", {board.minimax_lower_bound:.4f}"
        axes.axhline(
            board.minimax_lower_bound, color=_COLOURS["optimal"], ls=":", lw=1.2, label=label
        )
    axes.set(xlabel="mean ratio", ylabel="worst case (logarithmic)", yscale="log")
    _plain_ticks(axes)
    _label_points(axes, board.rows)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in another script is in the table
        return as_png(figure, dpi=140)


def _plain_ticks(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_yticks(np.unique([float(f"{tick:.2g}") for tick in np.geomspace(low, high, 9)[1:-1]]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_ylim(low, high)
    axes.spines[["top", "right"]].set_visible(False)


def _label_points(axes: Axes, rows: list[Row]) -> None:
    """Names stand in a column on the right, as close to their points' height as they fit."""
    rows = sorted(rows, key=lambda row: (round(row.worst_case, 3), -row.mean))
    low, high = np.log(axes.get_ylim())
    heights = (np.log([row.worst_case for row in rows]) - low) / (high - low)
    gaps = np.arange(len(rows)) * min(_LABEL_HEIGHT, 1 / len(rows))
    places = np.minimum(np.maximum.accumulate(heights - gaps), 1 - gaps[-1]) + gaps
    for row, place in zip(rows, places, strict=True):
        name = printable(row.policy)
        axes.annotate(
            name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:],
            (row.mean, row.worst_case),
            (1.02, place),
            textcoords="axes fraction",
            va="center",
            fontsize=9,
            color=_COLOURS[row.kind],
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "#bbbbbb", "lw": 0.5, "relpos": (0, 0.5)},
        )


def profile_png(board: Leaderboard, row: Row) -> bytes:
    """One policy's distribution of ratios, and its buying region."""
    figure = new_figure(4.4, 4.2)
    ratios, region = figure.subplots(2, height_ratios=(2, 3))
    ratios.stairs(row.histogram, row.histogram_edges, fill=True, color=_COLOURS[row.kind])
    ratios.axvline(row.mean, color="black", ls="--", lw=1)
    ratios.set(xlabel="expected ratio on an instance (dashed: mean)", ylabel="share")
    cells = np.array(row.buying_region, dtype=float)
    mesh = region.pcolormesh(
        board.region_days,
        board.region_states,
        cells,
        shading="nearest",
        cmap="Blues",
        norm=PowerNorm(0.5, 0, 1),
    )
    region.set(xlabel="day", ylabel="agents gone, l", facecolor="#dddddd")
    region.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    region.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    figure.colorbar(mesh, label="chance of buying today", ticks=[0, 0.05, 0.25, 0.5, 1])
    return as_png(figure)
