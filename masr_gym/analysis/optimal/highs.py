"""Linear programs on HiGHS."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from scipy.optimize import OptimizeResult, linprog

from masr_gym.common.arrays import Floats
from masr_gym.common.checks import TooLargeError

_TIME_LIMIT = 1_800  # seconds
_TOLERANCE = 1e-9
_STOPPED, _INFEASIBLE = 1, 2


class InfeasibleError(ValueError):
    """No policy meets the constraints."""


def solve(objective: Floats, method: str, **constraints: Any) -> OptimizeResult:
    """Minimise with ``scipy.optimize.linprog``, whose arguments these are, or raise the cause."""
    options = {
        "time_limit": _TIME_LIMIT,
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
    }
    result = _interruptibly(
        lambda: linprog(objective, method=method, options=options, **constraints)
    )
    if result.status == _STOPPED:
        raise TooLargeError(f"the linear program was not solved within {_TIME_LIMIT} seconds")
    if result.status == _INFEASIBLE:
        raise InfeasibleError(result.message)
    if not result.success:
        raise ValueError(f"HiGHS could not solve the linear program: {result.message}")
    return result


def _interruptibly(run: Callable[[], OptimizeResult]) -> OptimizeResult:
    """Wait for HiGHS from outside, as Python sees no Ctrl-C during a call into it.

    SciPy cannot cancel a solve, so an interrupted one runs on until it or the process ends.
    This needs SciPy 1.15, before which HiGHS kept every other thread from running.
    """
    future: Future[OptimizeResult] = Future()

    def work() -> None:
        try:
            future.set_result(run())
        except BaseException as error:
            future.set_exception(error)

    # A daemon, since the exit would wait for an executor's thread.
    threading.Thread(target=work, name="HiGHS", daemon=True).start()
    while not future.done():
        wait([future], timeout=0.1)  # on Windows, a wait without a limit is deaf to Ctrl-C
    return future.result()
