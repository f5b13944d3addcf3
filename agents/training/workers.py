"""Several runs at once, each in a process of its own."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from masr_gym.agents.training.plan import Plan
from masr_gym.common.cores import usable_cores
from masr_gym.common.progress import Progress

_fractions: Any = None  # in a worker: each run's progress, shared with the parent


def train_all(plan_type: type[Plan], folders: Sequence[Path], progress: Progress) -> None:
    if len(folders) == 1:
        from masr_gym.agents.training.run import train

        train(plan_type, folders[0], progress)
        return
    context = multiprocessing.get_context("spawn")
    fractions = context.RawArray("d", len(folders))
    child_end, parent_end = context.Pipe(duplex=False)
    workers = min(len(folders), usable_cores())
    # The pipe closes first on the way out, so that an error or Ctrl-C does not wait for the runs.
    with ProcessPoolExecutor(workers, context, _set_up, (fractions, child_end)) as pool, parent_end:
        running = {
            pool.submit(_train, plan_type, folder, index) for index, folder in enumerate(folders)
        }
        while running:
            finished, running = wait(running, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in finished:
                if isinstance(future.exception(), BrokenProcessPool):
                    raise ChildProcessError("a training process was killed; --resume carries on")
                future.result()
            progress(sum(fractions) / len(folders))
        pool.shutdown()


def _set_up(fractions: Any, child_end: Any) -> None:
    global _fractions
    _fractions = fractions
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        child_end.poll(None)  # returns when the parent closes its end, or dies
        os._exit(1)  # every file is written atomically, so stopping anywhere is safe

    threading.Thread(target=end_with_parent, daemon=True).start()


def _train(plan_type: type[Plan], folder: Path, index: int) -> None:
    from masr_gym.agents.training.run import train

    def progress(fraction: float) -> None:
        _fractions[index] = fraction

    train(plan_type, folder, progress)
