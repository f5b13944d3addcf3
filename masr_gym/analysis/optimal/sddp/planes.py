"""Where the planes of each state are kept."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.compiled import without_reference_counts

_PLANES_PER_STATE = 24
_MOST_SLOTS = 500_000  # 400 MB; states that are reached after that keep their first plane
_CONSTANT, _PER_CHANCE, _PER_COST, _LAST_USED = range(4)
_ROUNDING = 1e-12


class Plane(NamedTuple):
    """A linear function of the chance of still renting, and of the expected cost so far."""

    constant: float
    per_chance: float
    per_cost: float


class Planes(NamedTuple):
    """What has been learned under one cap.

    Attributes:
        slots: For each state, where its planes are. It is 0, an empty slot, until it has any.
        counts: For each slot, its number of planes.
        values: For each slot and plane, the three coefficients and when it was last the highest.
        slots_used: One number, in an array so that compiled code can change it.
    """

    cap: float
    slots: NDArray[np.int32]
    counts: Ints
    values: Floats
    slots_used: Ints


def new_planes(cap: float, n_states: int) -> Planes:
    n_slots = min(n_states + 1, _MOST_SLOTS)
    slots, counts = np.zeros(n_states, dtype=np.int32), np.zeros(n_slots, dtype=np.int64)
    values = np.empty((n_slots, _PLANES_PER_STATE, 4))
    return Planes(cap, slots, counts, values, np.ones(1, dtype=np.int64))


def without_free_slots(planes: Planes) -> Planes:
    used = slice(planes.slots_used[0])
    return planes._replace(counts=planes.counts[used], values=planes.values[used])


@without_reference_counts
def height(plane: Plane, chance: float, spent: float) -> float:
    return plane.constant + plane.per_chance * chance + plane.per_cost * spent


@without_reference_counts
def mix(first: Plane, first_share: float, second: Plane, second_share: float) -> Plane:
    return Plane(
        first_share * first.constant + second_share * second.constant,
        first_share * first.per_chance + second_share * second.per_chance,
        first_share * first.per_cost + second_share * second.per_cost,
    )


@without_reference_counts
def rescaled(plane: Plane, factor: float, shift: float) -> Plane:
    """The plane whose height at C is ``factor`` times that of ``plane`` at C + ``shift``."""
    constant = plane.constant + plane.per_cost * shift
    return Plane(factor * constant, factor * plane.per_chance, factor * plane.per_cost)


@without_reference_counts
def highest(planes: Planes, index: int, uncapped: float, chance: float, spent: float) -> Plane:
    """A state's highest plane at a point. Its first plane is the chance times ``uncapped``."""
    best, best_height = Plane(0.0, uncapped, 0.0), uncapped * chance
    slot = planes.slots[index]
    for place in range(planes.counts[slot]):
        plane = _stored(planes.values, slot, place)
        if height(plane, chance, spent) > best_height:
            best, best_height = plane, height(plane, chance, spent)
    return best


@without_reference_counts
def learn(
    planes: Planes, index: int, top: float, plane: Plane, chance: float, spent: float, now: int
) -> None:
    """Keep a plane if it is above a state's ``top`` at a point, and note which reach that."""
    slot, margin = planes.slots[index], _ROUNDING * top
    for place in range(planes.counts[slot]):
        if height(_stored(planes.values, slot, place), chance, spent) >= top - margin:
            planes.values[slot, place, _LAST_USED] = now
    if height(plane, chance, spent) > top + margin:
        _add(planes, index, plane, now)


@without_reference_counts
def _add(planes: Planes, index: int, plane: Plane, now: int) -> None:
    """In a full slot, a plane replaces the one that has gone unused for the longest."""
    if planes.slots[index] == 0:
        if planes.slots_used[0] == len(planes.counts):
            return
        planes.slots[index] = planes.slots_used[0]
        planes.slots_used[0] += 1
    slot, values = planes.slots[index], planes.values
    place = planes.counts[slot]
    if place < _PLANES_PER_STATE:
        planes.counts[slot] += 1
    else:
        place = 0
        for other in range(_PLANES_PER_STATE):
            if values[slot, other, _LAST_USED] < values[slot, place, _LAST_USED]:
                place = other
    values[slot, place, _CONSTANT] = plane.constant
    values[slot, place, _PER_CHANCE] = plane.per_chance
    values[slot, place, _PER_COST] = plane.per_cost
    values[slot, place, _LAST_USED] = now


@without_reference_counts
def _stored(values: Floats, slot: int, place: int) -> Plane:
    return Plane(
        values[slot, place, _CONSTANT],
        values[slot, place, _PER_CHANCE],
        values[slot, place, _PER_COST],
    )
