"""The Bahncard game's hand-designed policies, and its leaderboard."""

from masr_gym.baselines.bahncard.formats import format_card_leaderboard
from masr_gym.baselines.bahncard.leaderboard import make_card_leaderboard
from masr_gym.baselines.bahncard.policies import make_card_policy

__all__ = ["format_card_leaderboard", "make_card_leaderboard", "make_card_policy"]
