"""Every game's cases. Each game's module has its ``CASES``, and ``NOTES`` to print below them."""

from masr_gym.bench import bahncard, ski_rental

GAMES = {"ski-rental": ski_rental, "bahncard": bahncard}
CASES = tuple(case for game in GAMES.values() for case in game.CASES)
