"""The layout of a folder of runs: one run, or one subfolder for each of several seeds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from masr_gym.agents.access import keep_access
from masr_gym.agents.saved import POLICY_FILE, WEIGHTS_PATTERN
from masr_gym.agents.training.plan import PLAN_FILE, Plan
from masr_gym.agents.training.validation import validation_sample
from masr_gym.files.atomic import PARTIAL_PATTERN, require_unused_folder

CHECKPOINT_FILE, PICTURE_FILE, TABLE_FILE = "checkpoint.pt", "curve.png", "curve.csv"
TENSORBOARD_FOLDER = "tensorboard"
SUMMARY_FILE = "seeds.json"

_RUN_FILES = (PLAN_FILE, CHECKPOINT_FILE, POLICY_FILE, WEIGHTS_PATTERN, PICTURE_FILE, TABLE_FILE)


def start_runs(folder: Path, plan: Plan, seeds: Sequence[int], overwrite: bool) -> list[Path]:
    """Store the plan in ``folder``; or, given seeds, a copy for each in a subfolder."""
    plans = {folder / f"seed-{seed}": replace(plan, seed=seed) for seed in seeds} or {folder: plan}
    validation_sample(plan)  # refuses a game that is too large, while an earlier run is intact
    require_unused_folder(folder, overwrite, "pass --resume or --overwrite")
    for run in {folder, *_seed_folders(folder)}:
        reused = (_RUN_FILES if run in plans else ()) + (SUMMARY_FILE,) * bool(seeds)
        for path in [path for pattern in reused for path in run.glob(pattern)]:
            keep_access(path)
        _remove_run(run)
    for run, own_plan in plans.items():
        run.mkdir(parents=True, exist_ok=True)
        own_plan.save(run)
    return list(plans)


def stored_runs(folder: Path) -> list[Path]:
    return _seed_folders(folder) or [folder]


def _seed_folders(folder: Path) -> list[Path]:
    runs = [path.parent for path in folder.glob(f"seed-*/{PLAN_FILE}")]
    return sorted(runs, key=lambda run: (len(run.name), run.name))


def _remove_run(folder: Path) -> None:
    """Only what training wrote goes; the user's own files stay."""
    for pattern in (*_RUN_FILES, SUMMARY_FILE, PARTIAL_PATTERN):
        for path in folder.glob(pattern):
            path.unlink()
    for path in folder.glob(f"{TENSORBOARD_FOLDER}/events.out.tfevents.*"):
        path.unlink()
    for emptied in (folder / TENSORBOARD_FOLDER, *[folder] * folder.name.startswith("seed-")):
        with suppress(OSError):
            emptied.rmdir()
