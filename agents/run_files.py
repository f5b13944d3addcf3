"""What all files in a run's folder share: their game's name, their permissions, plain arrays."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.checks import require_size
from masr_gym.files.atomic import write_atomically
from masr_gym.files.versioned import read_json

PLAN_FILE = "run.json"
FIRST_GAME = "ski-rental"  # a file that names no game is of this one

# What reading a file that was cut short or edited can raise.
DAMAGE_ERRORS = (
    KeyError,
    TypeError,
    ValueError,
    OSError,
    EOFError,
    MemoryError,
    zipfile.BadZipFile,
    zlib.error,
)

_MOST_ARRAY_BYTES = 2**28


def game_command(game_name: str) -> str:
    """The words with which that game's commands begin."""
    return "masr" if game_name == FIRST_GAME else f"masr {game_name}"


def read_game_json(
    path: Path, what: str, newest: int, game_name: str, subcommand: str
) -> dict[str, Any]:
    """Like ``read_json``, but send another game's file to that game's ``subcommand``."""
    content = read_json(path, what, newest)
    found = content.get("game_name", FIRST_GAME)
    if found != game_name:
        raise ValueError(
            f"{path.parent} holds {what} of the {found} game, not of the {game_name} game; "
            f"use: {game_command(found)} {subcommand}"
        )
    return content


def write_run_file(path: Path, content: str | bytes) -> None:
    """Write atomically. A new file gets the plan's permissions, so a private run stays private."""
    write_atomically(path, content, like=path.with_name(PLAN_FILE))


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_run_file(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Read an ``.npz`` file. Nothing is unpickled."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        require_size("the size of the arrays in bytes", size, _MOST_ARRAY_BYTES)
        for name in archive.namelist():
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(
                    file, allow_pickle=False
                )
    return arrays
