"""Running jobs on all cores. It pays where they spend their time in loops that release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from masr_gym.common.cores import usable_cores
from masr_gym.common.progress import Progress

_Result = TypeVar("_Result")
_MOST_THREADS = 4  # more only wait for the interpreter, and each may hold a large table


class Job(NamedTuple, Generic[_Result]):
    run: Callable[[Progress], _Result]
    is_thread_safe: bool


def run_jobs(jobs: Sequence[Job[_Result]], progress: Progress) -> list[_Result]:
    """The results, in order. ``progress`` and any unsafe jobs run in the calling thread."""
    fractions = [0.0] * len(jobs)
    caller = threading.current_thread()
    stopped = threading.Event()

    def report(index: int, fraction: float) -> None:
        if stopped.is_set():  # after an error or Ctrl-C, a helper ends at its next report
            raise CancelledError
        fractions[index] = fraction
        if threading.current_thread() is caller:
            progress(sum(fractions) / len(jobs))

    def run(index: int) -> _Result:
        result = jobs[index].run(lambda fraction: report(index, fraction))
        report(index, 1)
        return result

    helpers = min(usable_cores(), _MOST_THREADS) - 1
    futures: dict[int, Future[_Result]] = {}
    results: dict[int, _Result] = {}
    # The idle threads of a matrix library spin, which would take the cores from these.
    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(max(helpers, 1)) as pool:
        if helpers:
            futures = {i: pool.submit(run, i) for i, job in enumerate(jobs) if job.is_thread_safe}
        try:
            for index in range(len(jobs)):
                if index not in futures:
                    results[index] = run(index)
            for index, future in futures.items():
                if future.cancel():  # no helper has begun it, so this thread does it
                    results[index] = run(index)
            for index, future in futures.items():
                if not future.cancelled():
                    results[index] = future.result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
    progress(1)
    return [results[index] for index in range(len(jobs))]
