"""From a ``--policy`` SPEC to a policy, or to an agent that is scored by play."""

import importlib
import operator
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from masr_gym.agents import from_sb3, is_zoo_run, load_policy, pretrained_policies
from masr_gym.baselines.registry import ALL_BASELINES, PARAMETERS, make_policy
from masr_gym.cli.terminal import tell
from masr_gym.common.policy_errors import PolicyError, errors_named
from masr_gym.core.game import Game
from masr_gym.core.objectives import OBJECTIVES, OVERALL
from masr_gym.core.query import check_policy
from masr_gym.core.scenarios import Scenario

SPEC_HELP = (
    "A baseline or pretrained policy's name (pred-det,lam=0.25 sets a parameter), a folder of "
    "masr train or RL Zoo, a Stable-Baselines3 .zip (model.zip,normalize=stats.pkl,frame_stack=4 "
    "gives its wrappers; opening these files unpickles them), or module:callable."
)


def _file_or_false(text: str) -> str | bool:
    if not text:
        raise ValueError
    return False if text.lower() == "false" else text


# For each key, what reads its value, and what that expects.
_Readers = Mapping[str, tuple[Callable[[str], Any], str]]
_BASELINE_KEYS: _Readers = dict.fromkeys(PARAMETERS.values(), (float, "a number"))
_ZOO_KEYS: _Readers = {
    "sample": (lambda text: {"true": True, "false": False}[text.lower()], "true or false")
}
_ZIP_KEYS: _Readers = {
    "normalize": (_file_or_false, "a file, or false"),
    "frame_stack": (int, "a whole number"),
    "max_ratio": (float, "a number"),
    "objective": (lambda text: OBJECTIVES[text].name, f"one of {', '.join(OBJECTIVES)}"),
    **_ZOO_KEYS,
}


def resolve(
    spec: str,
    game: Game,
    sample_zip: bool = False,
    *,
    max_ratio: float | None = None,
    objective: str = "overall",
) -> Any:
    """Return a policy, or else an agent with ``predict``. What was assumed goes to stderr.

    ``max_ratio`` and ``objective`` are the command's. They are only defaults for a SPEC's own
    settings, and put no guard around the result.
    """
    with errors_named(spec):
        found = _load(spec, game, sample_zip, max_ratio, objective)
        if hasattr(found, "action_probabilities") or not hasattr(found, "predict"):
            check_policy(found, game)
    for note in getattr(found, "notes", ()):
        tell(f"{spec}: {note}")
    return found


def resolve_any(
    spec: str, scenario: Scenario, objective: str, sample_zip: bool, max_ratio: float | None
) -> Any:
    """Like ``resolve``, but the names of the leaderboard's optimal rows are solved for too."""
    from masr_gym.analysis import best_mean, minimax

    if spec == "best-mean":
        return best_mean(scenario, objective).policy
    if spec in ("minimax", "minimax-det"):
        return minimax(scenario.game, objective, randomized=spec == "minimax").policy
    return resolve(spec, scenario.game, sample_zip, max_ratio=max_ratio, objective=objective)


def _load(spec: str, game: Game, sample: bool, max_ratio: float | None, objective: str) -> Any:
    name, given = split_spec(spec)

    def settings(readers: _Readers) -> dict[str, Any]:
        return {key: _read(spec, key, text, readers) for key, text in given.items()}

    if name in ALL_BASELINES:
        parameters = settings(_BASELINE_KEYS)
        # A planner's cap is on the group's ratio, which a cap on each agent's says nothing of.
        if PARAMETERS.get(name) == "max_ratio" and OVERALL.shares_reserve_with(objective):
            parameters.setdefault("max_ratio", max_ratio)
        return make_policy(name, game, **parameters)
    pretrained = pretrained_policies(predictions=True)
    if name in pretrained:
        settings({})
        return pretrained[name]
    if name and os.path.isdir(name):  # noqa: PTH112
        if is_zoo_run(name):
            return from_sb3(name, game, **{"sample": sample, **settings(_ZOO_KEYS)})
        settings({})
        return load_policy(name)
    if name.lower().endswith(".zip"):
        defaults: dict[str, Any] = {"sample": sample, "objective": objective}
        return from_sb3(name, game, **defaults | settings(_ZIP_KEYS))
    if re.fullmatch(r"[^:/\\]+:[\w.]+", name):
        settings({})
        return _call(name, game)
    raise ValueError(
        f"unknown policy {spec!r}; give a run's folder, a .zip, module:callable, or one of: "
        + ", ".join([*ALL_BASELINES, *pretrained])
    )


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The name, and the text of each setting. A path that exists may hold ``,key=`` itself."""
    name, rest = _first_value(spec)
    given = {}
    while rest:
        key, _, rest = rest.removeprefix(",").lstrip().partition("=")
        if key in given:
            raise ValueError(f"{spec!r} gives {key} twice")
        given[key], rest = _first_value(rest)
    return name, given


def _first_value(text: str) -> tuple[str, str]:
    """Cut before a ``,key=`` or at the end: after the longest path that exists, or else early."""
    cuts = [*(match.start() for match in re.finditer(r",\s*\w+=", text)), len(text)]
    # Unlike Path.exists, this is false for a name that is too long.
    cut = max((cut for cut in cuts if os.path.exists(text[:cut])), default=cuts[0])  # noqa: PTH110
    return text[:cut], text[cut:]


def _read(spec: str, key: str, text: str, readers: _Readers) -> Any:
    if key not in readers:
        known = f"choose from: {', '.join(readers)}" if readers else "it takes none"
        raise ValueError(f"unknown setting {key!r} in {spec!r}; {known}")
    read, expected = readers[key]
    try:
        return read(text)
    except (KeyError, ValueError):
        raise ValueError(f"in {spec!r}, {key} must be {expected}, not {text!r}") from None


def _call(spec: str, game: Game) -> Any:
    module, _, name = spec.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))  # as "python -m masr_gym" does
    try:
        with redirect_stdout(sys.stderr):
            return operator.attrgetter(name)(importlib.import_module(module))(game)
    except Exception as error:
        raise PolicyError(spec, f"could not be made: {type(error).__name__}: {error}") from error
