"""What the shield allows, in states that are given by their sums and not by the revealed days."""

import numpy as np

from masr_gym.common.arrays import Bools, Ints, Numbers
from masr_gym.common.compiled import compiled
from masr_gym.core.game import Game
from masr_gym.guarantee.shield_table import ShieldTable, allowed_today, shield_table_for


def allowed_in(
    game: Game, cap: float, day: Numbers, active: Numbers, paid: Numbers, capped_paid: Numbers
) -> tuple[Bools, Bools]:
    """Whether the group may rent, and whether it may buy the cheaper pass.

    The arguments broadcast. ``capped_paid`` is the sum of min(N_m, B) over those who have left. In
    a state that cannot occur, neither action is allowed.
    """
    states = np.array(np.broadcast_arrays(day, active, paid, capped_paid), dtype=np.int64)
    allowed = _allowed(shield_table_for(game), cap, states.reshape(4, -1))
    may_rent, may_buy = allowed.reshape(2, *states.shape[1:])
    return may_rent, may_buy


@compiled
def _allowed(table: ShieldTable, cap: float, states: Ints) -> Bools:
    allowed = np.zeros((2, states.shape[1]), dtype=np.bool_)
    for at in range(states.shape[1]):
        day, active, paid, capped_paid = states[0, at], states[1, at], states[2, at], states[3, at]
        gone = table.n_agents - active
        is_morning = 1 <= day <= table.max_days and 1 <= active <= table.n_agents
        if is_morning and gone <= paid <= gone * (day - 1):
            may_rent, may_buy = allowed_today(table, cap, day, active, paid, capped_paid)
            allowed[0, at], allowed[1, at] = may_rent, may_buy
    return allowed
