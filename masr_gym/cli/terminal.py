"""Messages and progress bars, which go to stderr so that stdout holds only results."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import typer
from rich import progress as bars
from rich.console import Console

from masr_gym.common.progress import Progress
from masr_gym.files.text import printable


def tell(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """While it shows, whatever a user's policy prints goes to stderr too."""
    columns = (title, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    with redirect_stdout(sys.stderr), bars.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(title, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
        bar.update(task, completed=1)


def typed_command(context: typer.Context) -> str:
    return shlex.join(["masr", *context.obj])
