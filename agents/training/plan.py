"""Everything that determines a training run. It is stored, so that the run can be resumed."""

import tomllib
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from masr_gym.core.checks import one_of, real_number, require_size, whole_number
from masr_gym.core.distributions import Listed
from masr_gym.core.game import OBJECTIVES, Game
from masr_gym.core.kinds import as_json, make_source
from masr_gym.core.scenarios import Scenario
from masr_gym.files.atomic import write_atomically
from masr_gym.files.versioned import read_json, to_json

ALGORITHMS = ("ppo", "dqn", "a2c")
FORMAT_VERSION = 1  # of the plan and of the checkpoint beside it
PLAN_FILE = "run.json"

_LARGEST_SEED = 2**32 - 1  # Stable-Baselines3's limit
_LARGEST_PATH = 500_000
_HOLDOUT_STREAM = 3


@dataclass(frozen=True)
class Plan:
    """``method`` is an algorithm, "robust" or "capped"; ``settings`` are those of defaults.toml."""

    game: Game
    active_days: dict[str, Any]
    objective: str
    method: str
    seed: int
    settings: dict[str, Any]
    max_ratio: float | None = None
    holdout: float = 0.0
    tensorboard: bool = False
    command: str = ""

    def __post_init__(self) -> None:
        one_of("objective", self.objective, OBJECTIVES)
        one_of("method", self.method, (*ALGORITHMS, "robust", "capped"))
        whole_number("seed", self.seed, low=0, high=_LARGEST_SEED)
        whole_number("steps", self.settings["steps"])
        if self.method == "capped":
            real_number("max_ratio", self.max_ratio, positive=True)
        if not 0 <= real_number("holdout", self.holdout) < 1:
            raise ValueError(f"holdout must be a share from 0 to below 1, not {self.holdout}")
        if self.tracks_worst_case:
            what = "max_days x (n_agents + 40), for training on the worst case,"
            require_size(what, self.game.max_days * (self.game.n_agents + 40), _LARGEST_PATH)
        _ = self.split  # a bad holdout is refused before anything is written

    @classmethod
    def of(cls, scenario: Scenario, method: str, steps: int | None = None, **choices: Any) -> Self:
        """A plan with the tuned settings."""
        defaults = tomllib.loads(Path(__file__).with_name("defaults.toml").read_text())
        settings = defaults[one_of("method", method, defaults)]
        if steps is not None:
            settings["steps"] = steps
        choices = {"objective": "overall", "seed": 0, "settings": settings, **choices}
        return cls(scenario.game, as_json(scenario.active_days), method=method, **choices)

    @classmethod
    def load(cls, folder: Path) -> Self:
        path = folder / PLAN_FILE
        if not path.is_file():
            raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {PLAN_FILE}")
        content = read_json(path, "a training run", FORMAT_VERSION)
        del content["format_version"]
        try:
            return cls(**{**content, "game": Game(**content["game"])})
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error}") from None

    def save(self, folder: Path) -> None:
        write_atomically(folder / PLAN_FILE, to_json(asdict(self), FORMAT_VERSION))

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario(self.game, make_source(self.active_days, self.game))

    @cached_property
    def split(self) -> tuple[Scenario, Scenario]:
        """What to train on, and what to validate on: the same, unless rows are held out."""
        source = self.scenario.active_days
        if not self.holdout:
            return self.scenario, self.scenario
        if not isinstance(source, Listed):
            raise ValueError("holdout needs a list of instances; a distribution gives fresh ones")
        rows = np.random.default_rng([self.seed, _HOLDOUT_STREAM]).permutation(len(source.rows))
        held_out = round(self.holdout * len(rows))
        if not 0 < held_out < len(rows):
            raise ValueError(
                f"holding out {self.holdout:g} of {len(rows)} rows leaves a side empty"
            )

        def part(chosen: Any) -> Scenario:
            spec = {
                "kind": "instances",
                "rows": source.rows[chosen],
                "weights": source.weights[chosen],
            }
            return Scenario(self.game, make_source(spec, self.game))

        return part(rows[held_out:]), part(rows[:held_out])

    @property
    def tracks_mean(self) -> bool:
        return self.method != "robust"

    @property
    def tracks_worst_case(self) -> bool:
        return self.method not in ALGORITHMS
