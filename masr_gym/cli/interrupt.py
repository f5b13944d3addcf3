"""Ctrl-C ends a command promptly and quietly, whatever it is doing.

Python raises KeyboardInterrupt only in the main thread and only between calls into compiled code,
and then waits for the worker threads. So a watcher ends the process if that takes too long. Every
file is written atomically, which makes it safe to stop anywhere.

A library that is cut short may swallow the KeyboardInterrupt, or raise an error of its own in its
place, as ``np.unique`` does. So commands go by the press itself, not by the exception.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from typer import Exit

from masr_gym.cli.terminal import tell
from masr_gym.files.text import printable

INTERRUPTED = 130  # the shell's status for a program ended by Ctrl-C

_GRACE = 1.5  # seconds in which the command may tidy up and end by itself
_STDERR = 2
_SHOW_CURSOR = b"\x1b[?25h\n"

_pressed = False
_exit_message = b""
_ending = threading.Lock()  # the watcher and the main thread may both come to end the process


def exit_promptly_on_ctrl_c() -> None:
    """Take over Ctrl-C for the rest of the process, unless it is ignored or already handled."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    # Python writes each signal's number here at once, even while compiled code runs.
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    signal.set_wakeup_fd(wakeup.detach())
    threading.Thread(target=_watch, args=(signals,), daemon=True).start()
    signal.signal(signal.SIGINT, _interrupt)
    atexit.register(_end_if_pressed)


def ctrl_c_was_pressed() -> bool:
    return _pressed


@contextmanager
def on_ctrl_c_tell(message: str) -> Iterator[None]:
    """Make ``message`` the command's last line if Ctrl-C comes during the block."""
    global _exit_message
    _exit_message = f"{printable(message)}\n".encode(
        sys.stderr.encoding or "utf-8", "backslashreplace"
    )
    try:
        yield
    except KeyboardInterrupt:
        if not _pressed:  # a program that called ``main`` keeps Ctrl-C, and its process goes on
            tell(message)
        raise Exit(INTERRUPTED) from None
    finally:
        if not _pressed:
            _exit_message = b""


def _interrupt(number: int, frame: FrameType | None) -> None:
    global _pressed
    _pressed = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second press must not break the tidying
    sys.excepthook = sys.unraisablehook = threading.excepthook = _say_nothing
    raise KeyboardInterrupt


def _say_nothing(*error: object) -> None:
    pass


def _end_if_pressed() -> None:
    """Skip the teardown of the interpreter, under which a solver may still be running."""
    if _pressed:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        _end(_exit_message)


def _watch(signals: socket.socket) -> None:
    while signals.recv(1)[0] != signal.SIGINT:
        pass
    time.sleep(_GRACE)
    # A progress bar hides the cursor.
    _end(_SHOW_CURSOR + _exit_message if os.isatty(_STDERR) else _exit_message)


def _end(message: bytes) -> None:
    _ending.acquire()
    with suppress(OSError):
        os.write(_STDERR, message)  # not sys.stderr, which the main thread may be holding
    os._exit(INTERRUPTED)
