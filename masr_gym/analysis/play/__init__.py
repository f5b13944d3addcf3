"""Scoring by play, for an agent that has only Stable-Baselines3's ``predict``."""

from masr_gym.analysis.play.determinism import is_deterministic
from masr_gym.analysis.play.episodes import play
from masr_gym.analysis.play.player import Player, as_player
from masr_gym.analysis.play.worst import FlipsCoinsError, played_worst_case

__all__ = [
    "FlipsCoinsError",
    "Player",
    "as_player",
    "is_deterministic",
    "play",
    "played_worst_case",
]
