"""The guard and the shield over a batch: from the agents' wishes to the groups' actions."""

import numpy as np

from masr_gym.common.arrays import Bools, Floats, Ints
from masr_gym.common.compiled import compiled, without_reference_counts
from masr_gym.core.game import Action
from masr_gym.envs.rules import RENT
from masr_gym.envs.vector.calls import kernel
from masr_gym.envs.vector.state import BatchState, Episodes
from masr_gym.guarantee.guard import RENTING, guard_day
from masr_gym.guarantee.shield_table import ShieldTable, allowed_today, promised_ratios
from masr_gym.guarantee.table import Table

_N_ACTIONS = len(Action)


@kernel
def guard_actions(state: BatchState, table: Table, cap: float, wished: Ints) -> tuple[Ints, Floats]:
    """Return the actions that the guard takes, and its chances of buying."""
    taken, chances = np.full(len(wished), RENT), np.zeros(len(wished))
    _guard_slots(state.episodes, table, cap, wished, chances)
    active, accounts, coins = state.episodes.active, state.episodes.accounts, state.instances.coins
    cheaper_pass = state.tables.cheaper_pass
    for slot in range(len(wished)):
        if active[slot] > 0 and accounts[slot, RENTING] <= coins[slot, 0]:
            taken[slot] = cheaper_pass[active[slot]]
    return taken, chances


@without_reference_counts
def _guard_slots(
    episodes: Episodes, table: Table, cap: float, wished: Ints, chances: Floats
) -> None:
    for slot in range(len(wished)):
        today, active = episodes.today[slot], episodes.active[slot]
        if active > 0:
            account, capped_paid = episodes.accounts[slot], episodes.capped_paid[slot]
            wish = 0.0 if wished[slot] == RENT else 1.0
            chances[slot] = guard_day(table, cap, account, today, active, capped_paid, wish)


@compiled
def safe_total_rent(table: ShieldTable, cap: float) -> int:
    """Before day B, renting is allowed wherever it brings the group's total to at most this.

    That spares most slots a look at the table, which is too large for the processor's cache.
    """
    total = table.group_cost - 1
    for day in range(1, len(table.offsets)):
        for active in range(1, table.n_agents + 1):
            gone = table.n_agents - active
            for paid in range(gone, min(gone * (day - 1), total - active * day) + 1):
                renting, _ = promised_ratios(table, day, active, paid, paid)
                if renting > cap:
                    total = paid + active * day - 1
                    break
    return total


@kernel
def shield_actions(
    state: BatchState, table: ShieldTable, cap: float, safe_rent: int, wished: Ints
) -> Ints:
    """Return the actions that the shield takes. ``safe_rent`` is ``safe_total_rent``'s."""
    episodes, cheaper_pass = state.episodes, state.tables.cheaper_pass
    taken = np.full(len(wished), RENT)
    for slot in range(len(wished)):
        today, active = episodes.today[slot], episodes.active[slot]
        paid, capped_paid = episodes.paid[slot], episodes.capped_paid[slot]
        if active == 0:
            continue
        is_early = today < table.individual_cost and paid + active * today <= safe_rent
        if wished[slot] == RENT and is_early:
            continue
        may_rent, may_buy = allowed_today(table, cap, today, active, paid, capped_paid)
        if may_buy and (wished[slot] != RENT or not may_rent):
            taken[slot] = cheaper_pass[active]
    return taken


@kernel
def shield_masks(state: BatchState, table: ShieldTable, cap: float) -> Bools:
    """The actions that the shield allows. A slot whose episode has ended ignores all three."""
    episodes, cheaper_pass = state.episodes, state.tables.cheaper_pass
    masks = np.ones((len(episodes.today), _N_ACTIONS), np.bool_)
    for slot in range(len(masks)):
        today, active = episodes.today[slot], episodes.active[slot]
        paid, capped_paid = episodes.paid[slot], episodes.capped_paid[slot]
        if active > 0:
            may_rent, may_buy = allowed_today(table, cap, today, active, paid, capped_paid)
            masks[slot, :] = False
            masks[slot, RENT], masks[slot, cheaper_pass[active]] = may_rent, may_buy
    return masks
