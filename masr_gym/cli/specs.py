"""From a ``--policy`` SPEC to a policy."""

import importlib
import operator
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from masr_gym.agents import from_sb3, load_policy, pretrained_policies
from masr_gym.baselines import BASELINES, make_policy
from masr_gym.baselines.staggered import StaggeredPolicy
from masr_gym.core.game import Game
from masr_gym.core.policy import Policy, PolicyError, check_policy, errors_named

SPEC_HELP = (
    "A baseline or pretrained policy's name, a folder of masr train, "
    "a Stable-Baselines3 .zip (opening one unpickles it), or module:callable."
)


def resolve(spec: str, game: Game, sample_zip: bool) -> Policy:
    with errors_named(spec):
        policy: Policy = _load(spec, game, sample_zip)
        check_policy(policy, game)
    return policy


def _load(spec: str, game: Game, sample_zip: bool) -> Any:
    if spec in BASELINES:
        return make_policy(spec, game)
    if spec == StaggeredPolicy.name:
        raise PolicyError(spec, "needs per-agent control, so it cannot be scored here")
    pretrained = pretrained_policies()
    if spec in pretrained:
        return pretrained[spec]
    if spec and Path(spec).is_dir():
        return load_policy(spec)
    if spec.lower().endswith(".zip"):
        return from_sb3(spec, game, sample=sample_zip)
    if re.fullmatch(r"[^:/\\]+:[\w.]+", spec):
        return _call(spec, game)
    raise ValueError(
        f"unknown policy {spec!r}; give a run's folder, a .zip, module:callable, or one of: "
        + ", ".join([*BASELINES, *pretrained])
    )


def _call(spec: str, game: Game) -> Any:
    module, _, name = spec.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))  # as "python -m masr_gym" does
    try:
        with redirect_stdout(sys.stderr):
            return operator.attrgetter(name)(importlib.import_module(module))(game)
    except Exception as error:
        raise PolicyError(spec, f"could not be made: {type(error).__name__}: {error}") from error
