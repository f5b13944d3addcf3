"""The tree of histories. A history is a day, and the days of those who left before it.

Each history matches one instance: that in which all who remain leave in the evening.
"""

import math
from typing import NamedTuple

import numpy as np

from masr_gym.common.arrays import Bools, Ints


def count_histories(n_agents: int, n_days: int) -> float:
    """The number of histories up to a day, which is that of sorted instances within it."""
    logarithm = math.lgamma(n_days + n_agents) - math.lgamma(n_agents + 1) - math.lgamma(n_days)
    return math.inf if logarithm > 690 else math.comb(n_days + n_agents - 1, n_agents)


def branches(counts: Ints) -> tuple[Ints, Ints]:
    """Give item i ``counts[i]`` children. Return each child's parent, and its rank from 0."""
    parents = np.repeat(np.arange(len(counts)), counts)
    return parents, np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]


def extend(days: Ints, inactive: Ints) -> Ints:
    """The next day's instances: all but the first ``inactive`` agents stay one day more."""
    stays = np.arange(days.shape[1]) >= inactive[:, None]
    return np.where(stays, days + 1, days)


def all_instances(n_agents: int, n_days: int) -> Ints:
    """Every sorted instance within 1..n_days, in lexicographic order."""
    days = np.arange(1, n_days + 1)[:, None]
    for _ in range(n_agents - 1):
        parents, steps = branches(n_days + 1 - days[:, -1])
        days = np.column_stack([days[parents], days[parents, -1] + steps])
    return days


def lexicographic_order(sorted_days: Ints) -> Ints:
    return np.lexsort(sorted_days.T[::-1])


def shared_until(ordered_days: Ints) -> Ints:
    """The last morning on which each instance looks like the one before it.

    The instances are sorted and in lexicographic order, so that those with one history adjoin.
    """
    previous, differs = ordered_days[:-1], ordered_days[1:] != ordered_days[:-1]
    differs[:, -1] = True  # equal instances share every morning
    first_difference = differs.argmax(axis=1)
    return np.append(0, previous[np.arange(len(previous)), first_difference])


class Paths(NamedTuple):
    """The distinct histories of some instances. The first two fields are (days, instances)."""

    playing: Bools
    history: Ints  # an index into the next two fields, where ``playing`` holds
    day: Ints
    row: Ints  # an instance that has this history


def trace_paths(ordered_days: Ints, first_day: int, last_day: int, shared: bool = True) -> Paths:
    """Find the histories on a range of days. The order is that of ``shared_until``.

    Without ``shared``, as where predictions tell them apart, each instance has its own histories.
    """
    days = np.arange(first_day, last_day + 1)[:, None]
    playing = days <= ordered_days[:, -1]
    is_new = playing & (days > shared_until(ordered_days)) if shared else playing
    offsets, rows = is_new.nonzero()
    history = np.cumsum(is_new).reshape(is_new.shape) - 1
    return Paths(playing, history, first_day + offsets, rows)
