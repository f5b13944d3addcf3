"""The bidding game's baselines and leaderboard."""

from typing import TYPE_CHECKING

from masr_gym.common.checks import one_of
from masr_gym.core.game import Game, check_game

if TYPE_CHECKING:
    from masr_gym.bidding.bidders import FormulaBidder


def make_bidder(name: str, game: Game) -> "FormulaBidder":
    """Make a baseline of the bidding game.

    Args:
        name: "truthful" bids its predicted days to go, at least 1 and at most B. "bid-the-day"
            bids min(B, t), "bid-high" bids B, and "never-bid" bids 0.
        game: The game.

    Returns:
        A bidder with ``action_probabilities`` and ``predict``.
    """
    # These load Numba, which the other baselines do without.
    from masr_gym.baselines.bidding.formulas import FORMULAS
    from masr_gym.bidding.bidders import FormulaBidder

    return FormulaBidder(name, check_game(game), FORMULAS[one_of("bidder", name, FORMULAS)])
