"""How many workers are worth starting."""

import os


def usable_cores() -> int:
    """Count the cores that this process may run on, which ``taskset`` or a scheduler can limit.

    Returns:
        At least 1. Where the system reports no CPU affinity, it is all of the machine's cores.
    """
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
