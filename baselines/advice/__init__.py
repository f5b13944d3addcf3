"""``masr advise``: what one group should do today, and what that guarantees."""

from masr_gym.baselines.advice.policies import default_policy
from masr_gym.baselines.advice.today import advise, situation

__all__ = ["advise", "default_policy", "situation"]
