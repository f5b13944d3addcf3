"""A saved policy: ``policy.json`` and plain weight arrays. Loading unpickles nothing."""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from masr_gym.agents.access import keep_access, write_with_access
from masr_gym.agents.features import n_features
from masr_gym.agents.network import Layers, NetworkPolicy
from masr_gym.common.checks import one_of, real_number, require_size
from masr_gym.core.game import Game
from masr_gym.core.objectives import objective_named
from masr_gym.core.query import check_policy
from masr_gym.files.versioned import read_json, to_json

if TYPE_CHECKING:
    from masr_gym.agents.guarded import GuardedNetwork

    SavedPolicy: TypeAlias = NetworkPolicy | GuardedNetwork

FORMAT_VERSION = 2  # a policy with neither a guard nor predictions is still written as version 1
POLICY_FILE, WEIGHTS_PATTERN = "policy.json", "weights-*.npz"

_PRETRAINED = Path(__file__).parent / "pretrained"
_MOST_WEIGHT_BYTES = 2**28
_NO_EXTRAS: dict[str, Any] = {"guard": None, "uses_predictions": False}


def save_policy(folder: Path, policy: "SavedPolicy", details: dict[str, Any]) -> None:
    """The weights get a name of their own, so replacing the JSON switches both at once."""
    arrays: dict[str, Any] = {}
    for index, (weights, biases) in enumerate(policy._layers):
        arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays.values())).hexdigest()
    weights_file = WEIGHTS_PATTERN.replace("*", digest[:12])
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    for old in folder.glob(WEIGHTS_PATTERN):
        keep_access(old)
    write_with_access(folder / weights_file, buffer.getvalue())
    extras = {**_NO_EXTRAS, "uses_predictions": policy.uses_predictions}
    if not isinstance(policy, NetworkPolicy):
        extras["guard"] = {"max_ratio": policy.max_ratio, "objective": policy.objective}
    is_plain = extras == _NO_EXTRAS
    content = {
        "game": asdict(policy.game),
        "acts": "greedy" if policy.greedy else "sample",
        "weights": weights_file,
        **({} if is_plain else extras),
        **details,
    }
    write_with_access(folder / POLICY_FILE, to_json(content, 1 if is_plain else FORMAT_VERSION))
    for old in folder.glob(WEIGHTS_PATTERN):
        if old.name != weights_file:
            old.unlink()


def load_policy(
    folder: str | os.PathLike[str], game: Game | None = None, seed: int | None = None
) -> "SavedPolicy":
    """Load a folder written by ``masr train``. It needs no torch, and unpickles nothing.

    Args:
        folder: The folder that holds ``policy.json``.
        game: If given, a policy for another game is refused.
        seed: Fixes the coin flips of the policy's ``predict``.

    Returns:
        The policy, with its guard if it was saved with one. Its ``metadata`` is what
        ``policy.json`` holds, and ``greedy`` says whether it acts without coin flips.
    """
    policy = _read_policy(Path(folder), str(Path(folder)), seed)
    if game is not None:
        check_policy(policy, game)
    if not isinstance(policy, NetworkPolicy):
        with _blaming_damage(Path(folder)):
            policy.check_cap()
    return policy


def pretrained_policies(
    game: Game | None = None, *, predictions: bool = False
) -> "dict[str, SavedPolicy]":
    """Load the policies that ship with the package.

    Args:
        game: If given, only the policies for this game.
        predictions: Include those that need predictions.

    Returns:
        The policies, by name.
    """
    folders = sorted(path.parent for path in _PRETRAINED.glob(f"*/{POLICY_FILE}"))
    policies = (_read_policy(folder, folder.name, None) for folder in folders)
    return {
        policy.name: policy
        for policy in policies
        if game in (None, policy.game) and (predictions or not policy.uses_predictions)
    }


def _read_policy(folder: Path, name: str, seed: int | None) -> "SavedPolicy":
    path = folder / POLICY_FILE
    if not path.is_file():
        found = sorted(str(each.parent) for each in folder.glob(f"seed-*/{POLICY_FILE}"))
        hint = (
            f"choose one seed: {', '.join(found)}" if found else "expected a folder of masr train"
        )
        raise FileNotFoundError(f"there is no {path}; {hint}")
    content = read_json(path, "a saved policy", FORMAT_VERSION)
    with _blaming_damage(folder):
        game = Game(**content["game"])
        greedy = one_of("acts", content["acts"], ("greedy", "sample")) == "greedy"
        if not re.fullmatch(r"[\w-]+\.npz", content["weights"]):
            raise ValueError("weights must name an .npz file in the same folder")
        extras = _NO_EXTRAS if content["format_version"] == 1 else content
        layers = _read_layers(folder / content["weights"], n_features(extras["uses_predictions"]))
        if (guard := extras["guard"]) is not None:
            cap = real_number("the guard's max_ratio", guard["max_ratio"])
            objective = objective_named(guard["objective"]).name
            one_of("acts, with a guard,", content["acts"], ("sample",))
    policy: SavedPolicy
    if guard is None:
        policy = NetworkPolicy(name, game, layers, greedy, seed)
    else:
        from masr_gym.agents.guarded import GuardedNetwork  # it loads Numba

        policy = GuardedNetwork(name, game, layers, cap, objective, seed)
    policy.metadata = content
    return policy


@contextmanager
def _blaming_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the policy in {folder} is damaged: {error} is missing") from None
    except (TypeError, ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise ValueError(f"the policy in {folder} is damaged: {error}") from None


def _read_layers(path: Path, width: int) -> Layers:
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    require_size("the size of the weights in bytes", size, _MOST_WEIGHT_BYTES)
    layers: Layers = []
    with np.load(path, allow_pickle=False) as arrays:
        for index in range(len(arrays) // 2):
            weights, biases = (
                arrays[f"{kind}_{index}"].astype(np.float32) for kind in ("weights", "biases")
            )
            if biases.ndim != 1 or weights.shape != (width, len(biases)):
                raise ValueError(f"layer {index} has the wrong shape, {weights.shape}")
            if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
                raise ValueError(f"layer {index} holds values that are not finite")
            layers.append((weights, biases))
            width = len(biases)
    if width != 1:
        raise ValueError("the last layer must have one output")
    return layers
