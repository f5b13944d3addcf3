"""The hand-designed policies."""

from masr_gym.baselines.registry import BASELINES, make_policy

__all__ = ["BASELINES", "make_policy"]
