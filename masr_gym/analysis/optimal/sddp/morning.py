"""One morning's choice of y: the lowest point, over the safe interval, of the highest plane."""

from typing import NamedTuple

from masr_gym.analysis.optimal.sddp.planes import (
    Plane,
    Planes,
    height,
    highest,
    mix,
    rescaled,
)
from masr_gym.analysis.optimal.sddp.states import BUYS, States, locate, uncapped_value
from masr_gym.common.compiled import without_reference_counts
from masr_gym.guarantee.table import (
    COST,
    OPTIMUM,
    SETTLED,
    Table,
    settled_cost,
    settled_optimum,
    state_index,
)

_FLAT = 1e-9  # a line of the reserve that is flatter than this share of the price bounds no y
_ROUNDING = 1e-13


class Morning(NamedTuple):
    """Where a choice is made.

    Attributes:
        capped_paid: The sum of min(N_m, B) over those who have left.
        state: The index of the planes that apply.
        weight: What a unit of today's cost adds to the value.
        uncapped: The evening's value without a cap.
        allowance: What the state's planes take off C.
    """

    day: int
    active: int
    capped_paid: int
    state: int
    weight: float
    uncapped: float
    allowance: float


@without_reference_counts
def solve_morning(
    states: States,
    planes: Planes,
    day: int,
    active: int,
    paid: int,
    capped_paid: int,
    renting: float,
    spent: float,
) -> tuple[float, Plane]:
    """``best_chance`` in a state (day, k, S). The plane is in units of the ratio, and plain C."""
    index, optimum = locate(states, day, active, paid, capped_paid)
    if index == BUYS:
        return 0.0, Plane(0.0, states.reserve.prices[active] / optimum, 0.0)
    weight = 1.0 if optimum else states.weights[index]
    allowance = planes.cap * optimum
    morning = Morning(
        day, active, capped_paid, index, weight, uncapped_value(states, index), allowance
    )
    chance, below = best_chance(states.reserve, planes, morning, renting, spent - allowance)
    return chance, rescaled(below, 1 / max(optimum, 1.0), -allowance)


@without_reference_counts
def best_chance(
    reserve: Table, planes: Planes, morning: Morning, renting: float, spent: float
) -> tuple[float, Plane]:
    """Return the best safe y, and a plane below V whose height at this x and C is y's value."""
    day, active, capped_paid, index, weight, uncapped, allowance = morning
    price, stored = reserve.prices[active], state_index(reserve, day, active, capped_paid)

    # Tonight's C is bought + y * change. Each end of the safe interval is a plane in x and C.
    bought, change = spent + renting * price, active - price
    low, low_end = 0.0, Plane(0.0, 0.0, 0.0)
    high, high_end = renting, Plane(0.0, 1.0, 0.0)
    for line in range(1 if stored == SETTLED else reserve.lines.shape[1]):
        if stored == SETTLED:
            later = settled_cost(reserve, day, active)
            optimum = settled_optimum(reserve, active, capped_paid)
        else:
            later, optimum = reserve.lines[stored, line, COST], reserve.lines[stored, line, OPTIMUM]
        rate, limit = change + later, planes.cap * optimum - allowance
        if abs(rate) > _FLAT * price:  # the line asks for bought + y * rate <= limit
            end, end_plane = (limit - bought) / rate, Plane(limit / rate, -price / rate, -1 / rate)
            if rate > 0 and end < high:
                high, high_end = end, end_plane
            elif rate < 0 and end > low:
                low, low_end = end, end_plane

    at_high = highest(planes, index, uncapped, high, bought + high * change)
    chance, evening, end_plane = high, at_high, high_end
    if _slope(at_high, weight, change) > 0:
        at_low = highest(planes, index, uncapped, low, bought + low * change)
        chance, evening, end_plane = low, at_low, low_end
        if _slope(at_low, weight, change) < 0:
            chance, evening = _lowest_crossing(
                planes, index, uncapped, at_low, at_high, weight, bought, change
            )
            end_plane = Plane(0.0, 0.0, 0.0)

    # The value is that of y = 0, plus y times the slope. At an end, y moves with x and C.
    at_zero = Plane(evening.constant, (weight + evening.per_cost) * price, evening.per_cost)
    below = mix(at_zero, 1.0, end_plane, _slope(evening, weight, change))
    return min(max(chance, 0.0), renting), below


@without_reference_counts
def _slope(evening: Plane, weight: float, change: float) -> float:
    """How today's weighted cost and an evening's plane together change with y."""
    return (weight + evening.per_cost) * change + evening.per_chance


@without_reference_counts
def _lowest_crossing(
    planes: Planes,
    index: int,
    uncapped: float,
    falling: Plane,
    rising: Plane,
    weight: float,
    bought: float,
    change: float,
) -> tuple[float, Plane]:
    """The best y where it lies inside the interval, and the mixture of two planes that is level.

    Either plane alone would give a false bound at another x and C.
    """
    chance, level = 0.0, falling
    for _ in range(planes.values.shape[1] + 1):
        down, up = _slope(falling, weight, change), _slope(rising, weight, change)
        chance = (height(falling, 0.0, bought) - height(rising, 0.0, bought)) / (up - down)
        level = mix(falling, up / (up - down), rising, -down / (up - down))
        spent = bought + chance * change
        top = highest(planes, index, uncapped, chance, spent)
        if height(top, chance, spent) <= height(level, chance, spent) * (1 + _ROUNDING):
            break
        if _slope(top, weight, change) < 0:
            falling = top
        else:
            rising = top
    return chance, level
