"""Ctrl-C ends a command promptly and quietly, whatever it is doing.

Python raises KeyboardInterrupt only in the main thread and only between calls into compiled code,
and then waits for the worker threads. So a watcher ends the process if that takes too long. Every
file is written atomically, which makes it safe to stop anywhere.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

INTERRUPTED = 130  # the shell's status for a program ended by Ctrl-C

_GRACE = 1.5  # seconds in which the command may tidy up and end by itself
_STDERR = 2
_SHOW_CURSOR = b"\x1b[?25h\n"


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

    def interrupt(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second press must not break the tidying
        # Libraries that are cut short raise errors of their own, which would only mislead.
        sys.excepthook = sys.unraisablehook = threading.excepthook = _say_nothing
        raise KeyboardInterrupt

    def exit_if_interrupted() -> None:
        """Skip the teardown of the interpreter, under which a solver may still be running."""
        if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)

    signal.signal(signal.SIGINT, interrupt)
    atexit.register(exit_if_interrupted)


def _say_nothing(*error: object) -> None:
    pass


def _watch(signals: socket.socket) -> None:
    while signals.recv(1)[0] != signal.SIGINT:
        pass
    time.sleep(_GRACE)
    if os.isatty(_STDERR):  # a progress bar hides the cursor
        os.write(_STDERR, _SHOW_CURSOR)
    os._exit(INTERRUPTED)
