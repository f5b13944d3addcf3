"""An adversary to train against."""

import numpy as np

from masr_gym.analysis.evaluation import evaluate
from masr_gym.analysis.worst.search import hardest
from masr_gym.analysis.worst.space import local_moves, structured_starts
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import real_number, whole_number
from masr_gym.core.game import Game, check_game
from masr_gym.core.objectives import objective_named
from masr_gym.core.policy import Policy


class Adversary:
    """An ``active_days`` source that keeps a pool of the instances hardest for ``policy``.

    ``policy`` may be set or replaced at any time; until then, the pool is sampled evenly. It must
    show the learner's current probabilities, so the environment must run in the learner's process.

    Args:
        game: The game.
        objective: The ratio to make large.
        policy: The policy to attack.
        pool_size: How many instances to keep.
        refresh_every: The episodes between two searches for harder instances.
        temperature: An instance whose ratio is this much lower is drawn e times less often.
    """

    def __init__(
        self,
        game: Game,
        objective: str = "overall",
        policy: Policy | None = None,
        *,
        pool_size: int = 256,
        refresh_every: int = 1024,
        temperature: float = 0.1,
    ) -> None:
        self.game = check_game(game)
        self.objective = objective_named(objective).name
        self.policy = policy
        self._pool_size = whole_number("pool_size", pool_size, high=100_000)
        self._refresh_every = whole_number("refresh_every", refresh_every)
        self._temperature = real_number("temperature", temperature, positive=True)
        self.instances: Ints = np.empty((0, game.n_agents), dtype=np.int64)
        self.ratios: Floats = np.empty(0)
        self._until_refresh = 0

    def refresh(self, rng: np.random.Generator) -> None:
        """Score the pool, its neighbours and some new starts, and keep the hardest.

        Args:
            rng: The generator to draw from.
        """
        size = self._pool_size
        if len(self.instances) and self.policy is not None:
            neighbours = local_moves(self.game, rng, self.instances, size)
            starts = structured_starts(self.game, rng, size // 4 + 1)
            candidates = np.unique(np.vstack([self.instances, neighbours, starts]), axis=0)
        else:
            candidates = structured_starts(self.game, rng, size)
        if self.policy is None:
            self.instances, self.ratios = candidates, np.zeros(len(candidates))
            return
        ratios = evaluate(self.policy, self.game, candidates).greatest_ratio(self.objective)
        keep = hardest(candidates, ratios, size)
        self.instances, self.ratios = candidates[keep], ratios[keep]

    def sample(self, rng: np.random.Generator, game: Game, n: int) -> Ints:
        """Draw from the pool, as an environment does on each reset.

        Args:
            rng: The generator to draw from.
            game: The adversary's own game.
            n: How many instances.

        Returns:
            Their active days, (n, M).
        """
        if game != self.game:
            raise ValueError(f"this adversary is for the game {self.game}, not for {game}")
        if self._until_refresh <= 0:
            self.refresh(rng)
            self._until_refresh = self._refresh_every
        self._until_refresh -= n
        weights = np.exp((self.ratios - self.ratios.max()) / self._temperature)
        chosen = rng.choice(len(weights), size=n, p=weights / weights.sum())
        return rng.permuted(self.instances[chosen], axis=1)
