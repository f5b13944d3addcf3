"""The leaderboard's data, and its JSON form."""

import os
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any

from masr_gym.core.game import Game
from masr_gym.files.versioned import to_json
from masr_gym.report import read_report

# Version 2 added the fields that have a default here, and rows without a worst case.
FORMAT_VERSION = 2

EXPECTATION, PLAYED = "expectation", "played"


@dataclass(frozen=True)
class Row:
    """One policy's scores; docs/scores.md defines them. None marks what was not computed."""

    policy: str
    kind: str  # "baseline", "optimal", "guarded", "learned" (by masr train) or "added"
    mean: float
    ci_low: float | None
    ci_high: float | None
    mean_cost: float
    sample_max: float | None
    regret: float | None
    regret_ci_low: float | None
    regret_ci_high: float | None
    worst_case: float | None
    worst_case_exact: bool
    worst_case_method: str | None
    worst_case_upper_bound: float | None
    worst_instance: list[int]
    in_sample: bool
    unbeaten: bool
    histogram_edges: list[float]
    histogram: list[float]
    buying_region: list[list[float | None]]
    method: str = EXPECTATION
    max_ratio: float | None = None
    uses_predictions: bool = False
    worst_predictions: list[int] | None = None
    consistency: float | None = None
    consistency_exact: bool | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def worst_case_at_most(self) -> float | None:
        """What the worst case is known not to exceed."""
        return self.worst_case if self.worst_case_exact else self.worst_case_upper_bound


@dataclass(frozen=True)
class Curve:
    """Points for the page's charts.

    Attributes:
        of: "guarded mean", "best mean" or "best consistency", each by cap; or "mean by noise".
        label: The legend's words, which say what kind of numbers these are.
    """

    of: str
    label: str
    x: list[float]
    y: list[float]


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
    predictions: dict[str, Any] | None = None
    max_ratio: float | None = None
    best_mean_under_cap: float | None = None
    best_consistency: float | None = None
    best_consistency_lower_bound: float | None = None
    noise_axis: str | None = None
    curves: list[Curve] = field(default_factory=list)
    format_version: int = FORMAT_VERSION

    def to_json(self) -> str:
        """Write it in its ``format_version``, so that a file that was read comes out as it was.

        Returns:
            The text of the file.
        """
        return to_json(stored_content(self), self.format_version)


def stored_content(board: Leaderboard) -> dict[str, Any]:
    content = asdict(board)
    if content.pop("format_version") == 1:
        content = _of_version_1(Leaderboard, content)
        content["rows"] = [_of_version_1(Row, row) for row in content["rows"]]
    return content


def _of_version_1(kind: type[Row | Leaderboard], content: dict[str, Any]) -> dict[str, Any]:
    old = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
    return {name: content[name] for name in old}


def load_leaderboard(path: str | os.PathLike[str]) -> Leaderboard:
    """Read a stored leaderboard.

    Args:
        path: A file written by ``masr leaderboard --format json``, in this or an earlier release.

    Returns:
        The leaderboard.
    """
    content = read_report(path, game_name=None)
    try:
        content["game"] = Game(**content["game"])
        content["rows"] = [Row(**row) for row in content["rows"]]
        content["curves"] = [Curve(**curve) for curve in content.get("curves", [])]
        return Leaderboard(**content)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the leaderboard {path} is damaged: {error}") from None
