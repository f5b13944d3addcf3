"""The hand-designed policies."""

from masr_gym.baselines.registry import BASELINES, PREDICTION_BASELINES, make_policy

__all__ = ["BASELINES", "PREDICTION_BASELINES", "make_policy"]
