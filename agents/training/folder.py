"""The layout of a folder of runs: one run, or one subfolder for each of several seeds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from masr_gym.agents.policy_files import POLICY_FILE, WEIGHTS_PATTERN
from masr_gym.agents.run_files import PLAN_FILE
from masr_gym.agents.training.plan import Plan
from masr_gym.files.atomic import PARTIAL_PATTERN, require_unused_folder

CHECKPOINT_FILE = "checkpoint.npz"
OLD_CHECKPOINT_FILE = "checkpoint.pt"  # of runs whose plan has version 1 or 2
PICTURE_FILE, TABLE_FILE = "curve.png", "curve.csv"
TENSORBOARD_FOLDER = "tensorboard"
SUMMARY_FILE = "seeds.json"

_RESULTS = (
    CHECKPOINT_FILE,
    OLD_CHECKPOINT_FILE,
    POLICY_FILE,
    WEIGHTS_PATTERN,
    PICTURE_FILE,
    TABLE_FILE,
    SUMMARY_FILE,
    PARTIAL_PATTERN,
    f"{TENSORBOARD_FOLDER}/events.out.tfevents.*",
)


def start_runs(folder: Path, plan: Plan, seeds: Sequence[int], overwrite: bool) -> list[Path]:
    """Store the plan in ``folder``; or, given seeds, a copy for each in a subfolder."""
    plans = {folder: plan}
    if seeds:
        plans = {folder / f"seed-{seed}": replace(plan, seed=seed) for seed in seeds}
    plan.validator()  # refuses a game that is too large, while an earlier run is intact
    require_unused_folder(folder, overwrite, "pass --resume or --overwrite")
    for run in (folder, *_seed_folders(folder)):
        _remove_results(run)
        if run not in plans:  # a plan that is replaced keeps its permissions
            (run / PLAN_FILE).unlink(missing_ok=True)
            if run != folder:
                _remove_if_empty(run)
    for run, own_plan in plans.items():
        run.mkdir(parents=True, exist_ok=True)
        own_plan.save(run)
    return list(plans)


def stored_runs(folder: Path) -> list[Path]:
    return _seed_folders(folder) or [folder]


def _seed_folders(folder: Path) -> list[Path]:
    runs = [path.parent for path in folder.glob(f"seed-*/{PLAN_FILE}")]
    return sorted(runs, key=lambda run: (len(run.name), run.name))  # seed-9 before seed-10


def _remove_results(run: Path) -> None:
    """Only what training wrote goes; the user's own files stay."""
    for pattern in _RESULTS:
        for path in run.glob(pattern):
            path.unlink()
    _remove_if_empty(run / TENSORBOARD_FOLDER)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
