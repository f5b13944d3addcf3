"""Handing a file's permissions on to the file that replaces it later, or under another name."""

from contextlib import suppress
from pathlib import Path

from masr_gym.files.atomic import write_atomically


def keep_access(path: Path) -> None:
    """Leave an empty, hidden file with the permissions of ``path``, which is about to go."""
    stand_in = _stand_in(path)
    with suppress(OSError):  # file systems without links have no permissions either
        stand_in.unlink(missing_ok=True)
        if not path.is_symlink():
            stand_in.hardlink_to(path)
            write_atomically(stand_in, b"")


def write_with_access(path: Path, content: str | bytes) -> None:
    """Write a file atomically, with the permissions that were kept for it, if any."""
    stand_in = _stand_in(path)
    if stand_in.exists():
        write_atomically(stand_in, content)
        stand_in.replace(path)
    else:
        write_atomically(path, content)


def _stand_in(path: Path) -> Path:
    kind = path.stem.partition("-")[0]  # weights change their name with their content
    return path.with_name(f".{kind}{path.suffix}.access")
