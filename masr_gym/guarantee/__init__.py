"""Proven caps on the worst case: the reserve, the guard and plans. See docs/guarantee.md."""

from masr_gym.guarantee.guard import GuardedPolicy, guard, guard_day, new_accounts
from masr_gym.guarantee.plans import Plan, plan
from masr_gym.guarantee.reserve import Reserve, reserve_for

__all__ = [
    "GuardedPolicy",
    "Plan",
    "Reserve",
    "guard",
    "guard_day",
    "new_accounts",
    "plan",
    "reserve_for",
]
