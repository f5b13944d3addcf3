"""The closed-form ratios of Wang et al. (arXiv 2507.15727), and the paper's experiments."""

from masr_gym.baselines.paper.closed_forms import (
    homogeneous_ratio,
    published_ratio,
    staggered_ratio,
)

__all__ = ["homogeneous_ratio", "published_ratio", "staggered_ratio"]
