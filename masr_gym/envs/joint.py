"""Where baselines/staggered.py finds its mixin."""

from masr_gym.envs.multi_agent.joint import ParallelActor

__all__ = ["ParallelActor"]
