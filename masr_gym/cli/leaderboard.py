"""``masr leaderboard``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from masr_gym.cli.options import GameOptions, SampleZip
from masr_gym.cli.output import Format, Output, Overwrite, checked_destination
from masr_gym.cli.specs import SPEC_HELP, resolve
from masr_gym.cli.terminal import progress_bar, tell, typed_command


def leaderboard(
    context: Context,
    options: GameOptions,
    policy: Annotated[
        list[str] | None, Option(metavar="SPEC", help=f"Add a row; repeatable. {SPEC_HELP}")
    ] = None,
    episodes: Annotated[int, Option(help="How many instances to sample.")] = 10_000,
    format: Format = None,
    output: Output = None,
    overwrite: Overwrite = False,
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

    destination = checked_destination(format, output, overwrite)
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
            curves=destination.format == "html",
        )
    if exact and (bounds := [row.policy for row in board.rows if not row.worst_case_exact]):
        tell(f"Past the limits of the exact methods, so still lower bounds: {', '.join(bounds)}")
    destination.write(formats.as_report(replace(board, command=typed_command(context))))
