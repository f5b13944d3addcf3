"""A report as JSON, which says which game it is."""

import os
from pathlib import Path
from typing import Any

from masr_gym.files.versioned import read_json, to_json

# All games count their versions together, so that a release which predates a game takes its
# files for newer ones. Version 3 is the first with a game_name.
FORMAT_VERSION = 3


def report_json(data: dict[str, Any], game_name: str | None, version: int) -> str:
    if game_name is not None:
        data = {"game_name": game_name, **data}
    return to_json(data, version)


def read_report(path: str | os.PathLike[str], game_name: str | None) -> dict[str, Any]:
    """Read a report's JSON, and refuse that of another game.

    Args:
        path: The file.
        game_name: The game that it must be of. None is the paper's.

    Returns:
        The report's ``data``, with its ``format_version``.
    """
    data = read_json(Path(path), "a leaderboard", FORMAT_VERSION)
    found = data.pop("game_name", None)
    if found != game_name:
        raise ValueError(f"{path} is a file of {_game_text(found)}, not of {_game_text(game_name)}")
    return data


def _game_text(game_name: str | None) -> str:
    return "the ski-rental game" if game_name is None else f"the {game_name} game"
