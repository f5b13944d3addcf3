"""The leaderboard: every policy's mean and worst case, beside the best possible of each."""

from masr_gym.baselines.leaderboard.board import Leaderboard, Row, load_leaderboard
from masr_gym.baselines.leaderboard.build import make_leaderboard
from masr_gym.baselines.leaderboard.formats import format_leaderboard

__all__ = ["Leaderboard", "Row", "format_leaderboard", "load_leaderboard", "make_leaderboard"]
