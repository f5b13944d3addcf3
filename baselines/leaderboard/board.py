"""The leaderboard's data, and its JSON form."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from masr_gym.core.game import Game
from masr_gym.files.versioned import read_json, to_json

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Row:
    """One policy's scores; docs/scores.md defines them. None marks what was not computed."""

    policy: str
    kind: str  # "baseline", "optimal", "learned" (by masr train) or "added"
    mean: float
    ci_low: float | None
    ci_high: float | None
    mean_cost: float
    sample_max: float
    regret: float | None
    regret_ci_low: float | None
    regret_ci_high: float | None
    worst_case: float
    worst_case_exact: bool
    worst_case_method: str
    worst_case_upper_bound: float | None
    worst_instance: list[int]
    in_sample: bool
    unbeaten: bool
    histogram_edges: list[float]
    histogram: list[float]
    buying_region: list[list[float | None]]


@dataclass(frozen=True)
class Leaderboard:
    """The rows, in order of their means, and what they were measured on."""

    game: Game
    active_days: dict[str, Any]
    objective: str
    episodes: int
    sampled: bool  # False for a list of instances, each scored once
    seed: int
    best_mean: float | None
    minimax: float | None
    minimax_deterministic: float | None
    minimax_lower_bound: float | None
    region_days: list[int]
    region_states: list[int]
    command: str
    versions: dict[str, str]
    rows: list[Row]

    def to_json(self) -> str:
        return to_json(asdict(self), FORMAT_VERSION)


def load_leaderboard(path: str | os.PathLike[str]) -> Leaderboard:
    """Read a file written by ``masr leaderboard --format json``."""
    content = read_json(Path(path), "a leaderboard", FORMAT_VERSION)
    del content["format_version"]
    try:
        rows = [Row(**row) for row in content["rows"]]
        return Leaderboard(**{**content, "game": Game(**content["game"]), "rows": rows})
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the leaderboard {path} is damaged: {error}") from None
