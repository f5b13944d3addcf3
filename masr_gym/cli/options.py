"""The options of every command that takes a game."""

import functools
import inspect
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from masr_gym.cli.terminal import tell
from masr_gym.common.checks import one_of, whole_number
from masr_gym.core.game import LIMITS
from masr_gym.core.objectives import OBJECTIVES
from masr_gym.core.scenarios import SCENARIOS, Scenario, make_scenario
from masr_gym.files.days.fixes import FIXES
from masr_gym.files.days.periods import UNITS
from masr_gym.files.days.reader import UnusedEventWarning, read_days, source_name

_FIX_CHOICES = ", ".join(f"{kind}={'|'.join(effects)}" for kind, (_, effects) in FIXES.items())
_FILE_OPTIONS = (
    *("column", "columns", "event", "start", "end", "as_of", "unit", "group"),
    *("prediction_column", "sheet"),
)

SampleZip = Annotated[
    bool,
    Option("--sample-zip", help="Score a .zip by its action probabilities, not greedily."),
]


@dataclass(frozen=True)
class GameOptions:
    """As typed: None marks an option that was left out."""

    default_scenario: str = "paper"  # the command's choice, and no option
    scenario: str | None = None  # its help names that default: see with_game_options
    objective: Annotated[
        str | None, Option(metavar="NAME", help=f"{', '.join(OBJECTIVES)}.  [default: overall]")
    ] = None
    n_agents: Annotated[int | None, Option(help="M, instead of the scenario's.")] = None
    individual_cost: Annotated[int | None, Option(help="B, instead of the scenario's.")] = None
    group_cost: Annotated[int | None, Option(help="G, instead of the scenario's.")] = None
    max_days: Annotated[int | None, Option(help="H, instead of the scenario's.")] = None
    active_days: Annotated[
        str | None, Option(metavar="JSON", help='A distribution, such as {"kind": "uniform"}.')
    ] = None
    predictions: Annotated[
        str | None,
        Option(metavar="JSON", help='Predictions, such as {"kind": "lognormal", "sigma": 0.3}.'),
    ] = None
    days_file: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Your own days: one instance or one member a row; - is standard input.",
        ),
    ] = None
    column: Annotated[
        str | None, Option(metavar="NAME", help="The file's column of durations: name or number.")
    ] = None
    columns: Annotated[
        str | None, Option(metavar="A,B,C", help="The agents' columns within a wider table.")
    ] = None
    event: Annotated[
        str | None,
        Option(metavar="COLUMN[=VALUE]", help="The member has left; else the duration is so far."),
    ] = None
    start: Annotated[str | None, Option(metavar="COLUMN", help="Each member's first date.")] = None
    end: Annotated[
        str | None, Option(metavar="COLUMN", help="Each member's last date; blank if still active.")
    ] = None
    as_of: Annotated[
        str | None,
        Option(metavar="DATE", help="The last day that the file covers.  [default: its latest]"),
    ] = None
    unit: Annotated[
        str | None,
        Option(metavar="|".join(UNITS), help="What dates are counted in.  [default: day]"),
    ] = None
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="One member a row; each group is an instance.")
    ] = None
    prediction_column: Annotated[
        str | None, Option(metavar="COLUMN", help="Your model's predicted days for each member.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None
    fix: Annotated[
        list[str] | None,
        Option(metavar="KIND=HOW", help=f"Settle a fault in the file; repeatable: {_FIX_CHOICES}."),
    ] = None
    seed: Annotated[int | None, Option(help="Fixes all that is random.  [default: 0]")] = None

    @property
    def chosen_objective(self) -> str:
        objective = "overall" if self.objective is None else self.objective
        return one_of("objective", objective, OBJECTIVES)

    @property
    def chosen_seed(self) -> int:
        return whole_number("seed", self.seed or 0, low=0)

    @property
    def names_a_game(self) -> bool:
        return replace(self, objective=None, seed=None) != GameOptions(self.default_scenario)

    @property
    def chosen_scenario(self) -> str:
        name = self.default_scenario if self.scenario is None else self.scenario
        return one_of("scenario", name, SCENARIOS)

    def make_scenario(self, needs_days: bool = True) -> Scenario:
        """Without ``needs_days``, the scenario's own distribution need not fit the game."""
        name = self.chosen_scenario
        arguments: dict[str, Any] = {key: getattr(self, key) for key in LIMITS}
        if self.days_file is not None:
            arguments |= self._file_arguments(self.days_file, SCENARIOS[name][0].max_days)
        elif given := [
            key for key in (*_FILE_OPTIONS, "fix") if getattr(self, key) not in (None, [])
        ]:
            raise ValueError(f"options such as --{given[0].replace('_', '-')} need --days-file")
        elif self.active_days is not None:
            arguments["active_days"] = _from_json("--active-days", self.active_days, "uniform")
        elif not needs_days:
            arguments["active_days"] = {"kind": "uniform"}
        if self.predictions is not None:
            arguments["predictions"] = _from_json("--predictions", self.predictions, "exact")
        return make_scenario(name, **arguments)

    def _file_arguments(self, path: Path, default_max_days: int) -> dict[str, Any]:
        if self.active_days is not None:
            raise ValueError("give --days-file or --active-days, not both")
        if self.predictions is not None and self.prediction_column is not None:
            raise ValueError("give --prediction-column or --predictions, not both")
        fixes: dict[str, str] = {}
        for kind, _, how in (each.partition("=") for each in self.fix or []):
            if fixes.setdefault(kind, how) != how:
                raise ValueError(f"--fix gives two choices for {kind}")
        max_days = default_max_days if self.max_days is None else self.max_days
        options = {key: getattr(self, key) for key in _FILE_OPTIONS}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnusedEventWarning)  # it is among the notes
            file = read_days(path, max_days, n_agents=self.n_agents, fixes=fixes, **options)
        for note in file.notes:
            tell(f"{source_name(path)}: {note}")
        return file.arguments


def _from_json(option: str, text: str, kind: str) -> Any:
    try:
        return json.loads(text) or text  # null must not stand for an option that was left out
    except (ValueError, RecursionError) as error:
        example = json.dumps({"kind": kind})
        raise ValueError(f"{option} must be JSON, such as '{example}': {error}") from None


def with_game_options(
    command: Callable[..., None], *, default_scenario: str = "paper", objective: bool = True
) -> Callable[..., None]:
    """Show Typer the fields of GameOptions in place of the command's ``options`` parameter.

    Args:
        command: A function with a parameter ``options: GameOptions``.
        default_scenario: The scenario where --scenario is left out.
        objective: Whether the command takes --objective.
    """
    shared = dict(inspect.signature(GameOptions).parameters)
    del shared["default_scenario"]
    if not objective:
        del shared["objective"]
    scenario = Option(
        metavar="NAME", help=f"{', '.join(SCENARIOS)}.  [default: {default_scenario}]"
    )
    shared["scenario"] = shared["scenario"].replace(annotation=Annotated[str | None, scenario])
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        typed = {name: arguments.pop(name) for name in shared}
        command(options=GameOptions(default_scenario, **typed), **arguments)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
