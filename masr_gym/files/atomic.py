"""Writing files so that a crash leaves the old content or the new, never a mixture."""

import os
import secrets
from pathlib import Path

PARTIAL_PATTERN = ".*.partial"


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    partial = path.with_name(PARTIAL_PATTERN.replace("*", secrets.token_hex(6)))
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def require_unused_folder(folder: Path, overwrite: bool, advice: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, not a folder")
    if not overwrite and folder.is_dir() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty; choose another folder, or {advice}")
