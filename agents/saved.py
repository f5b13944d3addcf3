"""A saved policy: ``policy.json`` and plain weight arrays. Loading unpickles nothing."""

import hashlib
import io
import os
import re
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from masr_gym.agents.features import N_FEATURES
from masr_gym.agents.network import Layers, NetworkPolicy
from masr_gym.core.checks import one_of, require_size
from masr_gym.core.game import Game
from masr_gym.core.policy import check_policy
from masr_gym.files.atomic import write_atomically
from masr_gym.files.versioned import read_json, to_json

FORMAT_VERSION = 1
POLICY_FILE, WEIGHTS_PATTERN = "policy.json", "weights-*.npz"

_PRETRAINED = Path(__file__).parent / "pretrained"
_MOST_WEIGHT_BYTES = 2**28


def save_policy(folder: Path, policy: NetworkPolicy, details: dict[str, Any]) -> None:
    """The weights get a name of their own, so replacing the JSON switches both at once."""
    arrays: dict[str, Any] = {}
    for index, (weights, biases) in enumerate(policy._layers):
        arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays.values())).hexdigest()
    weights_file = WEIGHTS_PATTERN.replace("*", digest[:12])
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(folder / weights_file, buffer.getvalue())
    content = {
        "game": asdict(policy.game),
        "acts": "greedy" if policy.greedy else "sample",
        "weights": weights_file,
        **details,
    }
    write_atomically(folder / POLICY_FILE, to_json(content, FORMAT_VERSION))
    for old in folder.glob(WEIGHTS_PATTERN):
        if old.name != weights_file:
            old.unlink()


def load_policy(
    folder: str | os.PathLike[str], game: Game | None = None, seed: int | None = None
) -> NetworkPolicy:
    """Load a folder written by ``masr train``. If ``game`` is given, it must be the policy's."""
    folder = Path(folder)
    path = folder / POLICY_FILE
    if not path.is_file():
        found = sorted(str(each.parent) for each in folder.glob(f"seed-*/{POLICY_FILE}"))
        hint = (
            f"choose one seed: {', '.join(found)}" if found else "expected a folder of masr train"
        )
        raise FileNotFoundError(f"there is no {path}; {hint}")
    content = read_json(path, "a saved policy", FORMAT_VERSION)
    try:
        own_game = Game(**content["game"])
        greedy = one_of("acts", content["acts"], ("greedy", "sample")) == "greedy"
        if not re.fullmatch(r"[\w-]+\.npz", content["weights"]):
            raise ValueError("weights must name an .npz file in the same folder")
        layers = _read_layers(folder / content["weights"])
    except KeyError as error:
        raise ValueError(f"the policy in {folder} is damaged: {error} is missing") from None
    except (TypeError, ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise ValueError(f"the policy in {folder} is damaged: {error}") from None
    policy = NetworkPolicy(str(folder), own_game, layers, greedy, seed)
    policy.metadata = content
    if game is not None:
        check_policy(policy, game)
    return policy


def pretrained_policies(game: Game | None = None) -> dict[str, NetworkPolicy]:
    """The policies that ship with the package, by name; only those for ``game``, if given."""
    policies = {}
    for path in sorted(_PRETRAINED.glob(f"*/{POLICY_FILE}")):
        policy = load_policy(path.parent)
        policy.name = path.parent.name
        if game in (None, policy.game):
            policies[policy.name] = policy
    return policies


def _read_layers(path: Path) -> Layers:
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    require_size("the size of the weights in bytes", size, _MOST_WEIGHT_BYTES)
    layers, width = [], N_FEATURES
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
