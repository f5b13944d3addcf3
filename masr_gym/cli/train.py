"""``masr train``."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Exit, Option

from masr_gym.cli.interrupt import on_ctrl_c_tell
from masr_gym.cli.options import GameOptions
from masr_gym.cli.terminal import progress_bar, tell, typed_command
from masr_gym.common.checks import one_of
from masr_gym.common.extras import require_extra
from masr_gym.core.kinds import as_json

if TYPE_CHECKING:
    from masr_gym.agents.training.plan import Plan

_CAP_MISSED = 3


def train(
    context: Context,
    options: GameOptions,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the policy and its run go.")],
    algo: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="ppo, dqn, a2c or gradient.  [default: ppo; with predictions, gradient]",
        ),
    ] = None,
    robust: Annotated[bool, Option("--robust", help="Minimise the worst case instead.")] = False,
    max_ratio: Annotated[
        float | None, Option(metavar="C", help="Minimise the mean with a worst case of at most C.")
    ] = None,
    steps: Annotated[
        int | None,
        Option(help="Environment steps for ppo, dqn and a2c; else gradient steps."),
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="LIST", help="Train these seeds in parallel, such as 0,1,2.")
    ] = None,
    holdout: Annotated[
        float | None,
        Option(metavar="SHARE", help="Of a list of instances, to keep for validation."),
    ] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Write TensorBoard logs.")] = False,
    resume: Annotated[bool, Option("--resume", help="Carry on with the run in --out.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
) -> None:
    """Train a policy for the mean, the worst case, or the mean under a cap."""
    require_extra("train", "stable_baselines3")
    if tensorboard:
        require_extra("train", "tensorboard")
    from masr_gym.agents.training import folder, report
    from masr_gym.agents.training.plan import Plan
    from masr_gym.agents.training.workers import train_all

    if resume and overwrite:
        raise ValueError("give --resume or --overwrite, not both")
    method, seed_list = _method(algo, robust, max_ratio), _seed_list(seeds, options.seed)
    typed = {"objective": options.objective, "seed": options.seed, "max_ratio": max_ratio}
    typed |= {"holdout": holdout, "tensorboard": tensorboard or None}
    choices: dict[str, Any] = {name: value for name, value in typed.items() if value is not None}
    if resume:
        runs = folder.stored_runs(out)
        choices |= {"method": method, "steps": steps, "seeds": sorted(seed_list) or None}
        _require_same([Plan.load(run) for run in runs], options, choices)
    else:
        scenario = options.make_scenario()
        method = method or ("ppo" if scenario.predictions is None else "gradient")
        plan = Plan.of(scenario, method, steps, command=typed_command(context), **choices)
        if plan.method == "capped":
            tell("No guard can give this cap on this game, so training may miss it.")
        runs = folder.start_runs(out, plan, seed_list, overwrite)
    with on_ctrl_c_tell(f"Stopped. To carry on: masr train --out {shlex.quote(str(out))} --resume"):
        with progress_bar("Training") as progress:
            train_all(runs, progress)
        with progress_bar("Scoring") as progress:
            text, cap_missed = report.report_runs(out, runs, progress)
    print(text, end="")
    if cap_missed:
        raise Exit(_CAP_MISSED)


def _method(algo: str | None, robust: bool, max_ratio: float | None) -> str | None:
    from masr_gym.agents.training.plan import ALGORITHMS

    if algo is not None:
        one_of("algo", algo, ALGORITHMS)
    if robust and max_ratio is not None:
        raise ValueError("give --robust or --max-ratio, not both")
    if not robust and max_ratio is None:
        return algo
    if algo is not None:
        tell(f"--algo {algo} plays no part: --robust and --max-ratio train by exact gradients.")
    return "robust" if robust else "capped"


def _seed_list(seeds: str | None, seed: int | None) -> list[int]:
    if seeds is None:
        return []
    if seed is not None:
        raise ValueError("give --seed or --seeds, not both")
    parts = re.split(r"[,\s]+", seeds.strip(", "))
    if not all(part.isdecimal() for part in parts) or len(set(map(int, parts))) < max(
        len(parts), 2
    ):
        raise ValueError(
            f"--seeds must list two or more different seeds, such as 0,1,2, not {seeds!r}"
        )
    return list(map(int, parts))


def _require_same(plans: list["Plan"], options: GameOptions, asked: dict[str, Any]) -> None:
    """A resumed run keeps its settings, so any that are typed again must agree."""
    if options.names_a_game:
        scenario = options.make_scenario()
        asked = {"game": scenario.game, "active_days": as_json(scenario.active_days), **asked}
        if scenario.predictions is not None:
            asked["predictions"] = as_json(scenario.predictions)
    stored = {**vars(plans[0]), **plans[0].settings, "seeds": [plan.seed for plan in plans]}
    if stored["method"] == "guarded":  # --max-ratio asks for either way of keeping a cap
        stored["method"] = "capped"
    for name, value in asked.items():
        if value is not None and value != stored[name]:
            is_long = name in ("active_days", "predictions")
            shown = "other" if is_long else f"{stored[name]}, not {value}, as its"
            raise ValueError(
                f"the stored run has {shown} {name}; to carry it on, pass only --out and --resume"
            )
