"""Messages and progress bars, which go to stderr so that stdout holds only results."""

import shlex
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import typer
from rich import progress as bars
from rich.console import Console

from masr_gym.common.progress import Progress
from masr_gym.files.text import printable

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 1, 10


def tell(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show progress, if the work takes long. Meanwhile, whatever is printed goes to stderr too."""
    columns = (title, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn())
    bar = bars.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(title, total=1)
    finished = threading.Event()
    display = threading.Thread(target=_display, args=(bar, finished), daemon=True)
    display.start()
    try:
        with redirect_stdout(sys.stderr):
            yield lambda fraction: bar.update(task, completed=fraction)
        bar.update(task, completed=1)
    finally:
        finished.set()
        display.join()


def _display(bar: bars.Progress, finished: threading.Event) -> None:
    if finished.wait(_QUIET_SECONDS):
        return
    if bar.console.is_interactive:
        with bar:
            finished.wait()
        return
    # A log or a pipe cannot redraw a bar, so it gets a line now and then.
    while not finished.is_set():
        bar.console.print(bar)
        finished.wait(_SECONDS_BETWEEN_LINES)
    bar.console.print(bar)


def typed_command(context: typer.Context) -> str:
    return shlex.join(["masr", *context.obj])
