"""``masr leaderboard``."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from masr_gym.cli.options import GameOptions, SampleZip
from masr_gym.cli.specs import SPEC_HELP, resolve
from masr_gym.cli.terminal import progress_bar, tell, typed_command
from masr_gym.common.checks import one_of
from masr_gym.files.atomic import write_atomically


def leaderboard(
    context: Context,
    options: GameOptions,
    policy: Annotated[
        list[str] | None, Option(metavar="SPEC", help=f"Add a row; repeatable. {SPEC_HELP}")
    ] = None,
    episodes: Annotated[int, Option(help="How many instances to sample.")] = 10_000,
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="table, json, csv, md or html.  [default: that of --output's suffix, or table]",
        ),
    ] = None,
    output: Annotated[Path | None, Option(metavar="FILE", help="Write to this file.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace --output if it exists.")
    ] = False,
    exact: Annotated[
        bool, Option("--exact", help="Compute every exact value within the limits, however slow.")
    ] = False,
    sample_zip: SampleZip = False,
    max_ratio: Annotated[
        float | None,
        Option(metavar="C", help="Add best-mean and each --policy behind a guard with this cap."),
    ] = None,
) -> None:
    """Score policies by mean and worst case, beside the best possible."""
    from masr_gym.agents import pretrained_policies
    from masr_gym.baselines.leaderboard import entries, formats, make_leaderboard

    if format is None:
        suffix = output.suffix[1:].lower() if output else ""
        format = suffix if suffix in formats.FORMATS else "table"
    one_of("format", format, formats.FORMATS)
    if output is not None:
        _require_writable(output, overwrite)
    scenario, objective = options.make_scenario(), options.chosen_objective
    built_in = entries.default_baselines(scenario)
    added = {
        spec: resolve(spec, scenario.game, sample_zip, max_ratio=max_ratio, objective=objective)
        for spec in policy or []
        if spec not in built_in and (spec not in entries.OPTIMAL_ROWS or Path(spec).exists())
    }
    pretrained = pretrained_policies(scenario.game, predictions=scenario.predictions is not None)
    with progress_bar("Scoring") as progress:
        board = make_leaderboard(
            scenario,
            {**added, **pretrained},
            objective,
            episodes=episodes,
            seed=options.chosen_seed,
            exact=exact,
            progress=progress,
            max_ratio=max_ratio,
            guarded=policy or [],
            curves=format == "html",
        )
    if exact and (bounds := [row.policy for row in board.rows if not row.worst_case_exact]):
        tell(f"Past the limits of the exact methods, so still lower bounds: {', '.join(bounds)}")
    text = formats.format_leaderboard(replace(board, command=typed_command(context)), format)
    if output is None:
        sys.stdout.write(text)
    else:
        write_atomically(output, text)
        tell(f"Wrote {output}")


def _require_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"--output {path} is a folder, not a file")
    if path.is_file() and path.stat().st_size and not overwrite:
        raise FileExistsError(f"{path} exists; choose another file, or pass --overwrite")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise OSError(f"cannot write {path}: the folder {path.parent} is missing or read-only")
