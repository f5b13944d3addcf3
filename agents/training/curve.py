"""The learning curve, as a table and as a picture."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

from matplotlib.axes import Axes

from masr_gym.agents.run_files import write_run_file
from masr_gym.agents.training.folder import PICTURE_FILE, TABLE_FILE
from masr_gym.agents.training.validator import Curve, Panel, Score
from masr_gym.files.figures import as_png, new_figure
from masr_gym.files.text import csv_text

_DASHES = {"optimum": "--", "cap": ":"}


def write_table(folder: Path, history: Sequence[Score]) -> None:
    header = list(history[0])
    rows = [[score[column] for column in header] for score in history]
    write_run_file(folder / TABLE_FILE, csv_text(header, rows))


def write_picture(folder: Path, curve: Curve, history: Sequence[Score]) -> None:
    figure = new_figure(8.5, 1 + 3.3 * len(curve.panels))
    figure.suptitle(curve.title)
    all_axes = figure.subplots(len(curve.panels), squeeze=False)[:, 0]
    for axes, panel in zip(all_axes, curve.panels, strict=True):
        _draw(axes, panel, history)
    all_axes[-1].set_xlabel(curve.step_label)
    write_run_file(folder / PICTURE_FILE, as_png(figure))


def _draw(axes: Axes, panel: Panel, history: Sequence[Score]) -> None:
    colors = (f"C{index}" for index in count())
    for label, value, kind in panel.levels:
        if kind == "baseline":
            axes.axhline(value, label=label, color=next(colors), linewidth=1)
        else:
            axes.axhline(value, label=label, color="black", linestyle=_DASHES[kind])
    steps = [score["step"] for score in history]
    values = [score[panel.column] for score in history]
    axes.plot(steps, values, "o-", color="magenta", markersize=4, label="learner")
    # An untrained policy can be far off the scale on which the others differ.
    levels = [level.value for level in panel.levels]
    low, high = min(levels + values), max([*levels, values[-1]])
    axes.set_ylim(low - 0.05 * (high - low) - 0.005, high + 0.3 * (high - low) + 0.005)
    axes.set_ylabel(panel.label)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
