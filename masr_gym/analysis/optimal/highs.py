"""Linear programs on HiGHS."""

from typing import Any

from scipy.optimize import linprog

from masr_gym.core.checks import TooLargeError

_TIME_LIMIT = 1_800  # seconds
_TOLERANCE = 1e-9
_STOPPED, _INFEASIBLE = 1, 2


class InfeasibleError(ValueError):
    """No policy meets the constraints."""


def solve(objective: Any, method: str, **constraints: Any) -> Any:
    options = {
        "time_limit": _TIME_LIMIT,
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
    }
    result = linprog(objective, method=method, options=options, **constraints)
    if result.status == _STOPPED:
        raise TooLargeError(f"the linear program was not solved within {_TIME_LIMIT} seconds")
    if result.status == _INFEASIBLE:
        raise InfeasibleError(result.message)
    if not result.success:
        raise ValueError(f"HiGHS could not solve the linear program: {result.message}")
    return result
