"""The learning curve, drawn against the baselines and the optimum."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from masr_gym.agents.access import write_with_access
from masr_gym.agents.training.folder import PICTURE_FILE, TABLE_FILE
from masr_gym.agents.training.plan import REINFORCEMENT, Plan
from masr_gym.agents.training.validation import Score, Validator, prediction_reference
from masr_gym.analysis.optimal.benchmarks import Benchmarks
from masr_gym.baselines import make_policy
from masr_gym.baselines.leaderboard.captions import at_least
from masr_gym.files.figures import as_png, new_figure
from masr_gym.files.text import csv_text

_REFERENCES = ("det-ov", "det-sd", "rand-ov", "rand-sd", "rand-ind", "rand-carry")
_OPTIMUM = {"color": "black", "linestyle": "--"}


def write_table(folder: Path, history: Sequence[Score]) -> None:
    header = [field.name for field in fields(Score)]
    write_with_access(folder / TABLE_FILE, csv_text(header, map(astuple, history)))


def write_picture(folder: Path, plan: Plan, validator: Validator, history: Sequence[Score]) -> None:
    references = {name: validator.score(make_policy(name, plan.game)) for name in _REFERENCES}
    if plan.predictions is not None:
        name, policy = prediction_reference(plan)
        references[name] = validator.score(policy)
    best = Benchmarks.of(plan.split[1], plan.objective)
    panels = plan.tracks_mean + plan.tracks_worst_case
    figure = new_figure(8.5, 1 + 3.3 * panels)
    figure.suptitle(f"{plan.method}, seed {plan.seed}: {plan.objective} ratio on {plan.game}")
    all_axes = figure.subplots(panels, squeeze=False)[:, 0]
    if plan.tracks_mean:
        axes = all_axes[0]
        axes.set_ylabel(f"mean on {validator.instances_label}")
        if best.best_mean:
            mean = validator.score(best.best_mean.policy).mean
            name = "best-mean policy" + ",\nwithout predictions" * (plan.predictions is not None)
            axes.axhline(mean, label=f"{name} {mean:.4f}", **_OPTIMUM)
        _draw(axes, "mean", history, references)
    if plan.tracks_worst_case:
        axes = all_axes[-1]
        is_exact = all(score.worst_case_exact for score in history)
        axes.set_ylabel("worst case" + (", exact" if is_exact else " (learner: lower bound)"))
        if best.minimax_at_least is not None:
            label = "minimax" if best.minimax else "minimax at least"
            axes.axhline(
                best.minimax_at_least, label=f"{label} {best.minimax_at_least:.4f}", **_OPTIMUM
            )
        if plan.max_ratio is not None:
            axes.axhline(
                plan.max_ratio, color="black", linestyle=":", label=f"cap {plan.max_ratio:g}"
            )
        _draw(axes, "worst_case", history, references)
    all_axes[-1].set_xlabel(
        f"{'environment' if plan.method in REINFORCEMENT else 'gradient'} steps"
    )
    write_with_access(folder / PICTURE_FILE, as_png(figure))


def _draw(axes: Axes, field: str, history: Sequence[Score], references: dict[str, Score]) -> None:
    for index, (name, score) in enumerate(references.items()):
        value = getattr(score, field)
        is_bound = field == "worst_case" and not score.worst_case_exact
        label = f"{name} {at_least(value)}" if is_bound else f"{name} {value:.4f}"
        axes.axhline(value, color=f"C{index}", linewidth=1, label=label)
    values = [getattr(score, field) for score in history]
    steps = [score.step for score in history]
    axes.plot(steps, values, "o-", color="magenta", markersize=4, label="learner")
    # An untrained policy can be far off the scale on which the others differ.
    levels = [float(np.asarray(line.get_ydata())[-1]) for line in axes.lines]
    low, high = min(*levels, *values), max(levels)
    axes.set_ylim(low - 0.05 * (high - low) - 0.005, high + 0.3 * (high - low) + 0.005)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
