"""Proven caps on the worst case: the reserve, the guard, the shield and plans."""

from masr_gym.guarantee.guard import GuardedPolicy, accounts_in, guard, guard_day, new_accounts
from masr_gym.guarantee.plans import Plan, plan
from masr_gym.guarantee.reserve import Reserve, reserve_for
from masr_gym.guarantee.shield import ShieldedPolicy, shield

__all__ = [
    "GuardedPolicy",
    "Plan",
    "Reserve",
    "ShieldedPolicy",
    "accounts_in",
    "guard",
    "guard_day",
    "new_accounts",
    "plan",
    "reserve_for",
    "shield",
]
