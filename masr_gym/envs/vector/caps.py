"""The guard and the shield over a batch: from the agents' wishes to the groups' actions."""

import numpy as np

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.compiled import compiled
from masr_gym.envs.rules import RENT
from masr_gym.envs.vector.state import BatchState
from masr_gym.guarantee.guard import RENTING, guard_day
from masr_gym.guarantee.shield_table import ShieldTable, allowed_today
from masr_gym.guarantee.table import Table


@compiled
def guard_actions(state: BatchState, table: Table, cap: float, wished: Ints) -> tuple[Ints, Floats]:
    """Return the actions that the guard takes, and its chances of buying."""
    episodes, coins, cheaper_pass = state.episodes, state.instances.coins, state.tables.cheaper_pass
    today, active, accounts = episodes.today, episodes.active, episodes.accounts
    capped_paid = episodes.capped_paid
    taken, chances = np.full(len(wished), RENT), np.zeros(len(wished))
    for slot in range(len(wished)):
        if active[slot] == 0:
            continue
        wish = 0.0 if wished[slot] == RENT else 1.0
        chances[slot] = guard_day(
            table, cap, accounts[slot], today[slot], active[slot], capped_paid[slot], wish
        )
        if accounts[slot, RENTING] <= coins[slot, 0]:
            taken[slot] = cheaper_pass[active[slot]]
    return taken, chances


@compiled
def shield_actions(state: BatchState, table: ShieldTable, cap: float, wished: Ints) -> Ints:
    """Return the actions that the shield takes."""
    episodes, cheaper_pass = state.episodes, state.tables.cheaper_pass
    today, active = episodes.today, episodes.active
    paid, capped_paid = episodes.paid, episodes.capped_paid
    taken = np.full(len(wished), RENT)
    for slot in range(len(wished)):
        if active[slot] == 0:
            continue
        may_rent, may_buy = allowed_today(
            table, cap, today[slot], active[slot], paid[slot], capped_paid[slot]
        )
        if not may_rent or (may_buy and wished[slot] != RENT):
            taken[slot] = cheaper_pass[active[slot]]
    return taken


@compiled
def mask_unsafe_actions(state: BatchState, table: ShieldTable, cap: float, masks: Bools) -> None:
    """In the running slots' rows of ``masks``, leave only what the shield allows."""
    episodes, cheaper_pass = state.episodes, state.tables.cheaper_pass
    today, active = episodes.today, episodes.active
    paid, capped_paid = episodes.paid, episodes.capped_paid
    for slot in range(len(masks)):
        if active[slot] == 0:
            continue
        may_rent, may_buy = allowed_today(
            table, cap, today[slot], active[slot], paid[slot], capped_paid[slot]
        )
        masks[slot, :] = False
        masks[slot, RENT] = may_rent
        masks[slot, cheaper_pass[active[slot]]] = may_buy
