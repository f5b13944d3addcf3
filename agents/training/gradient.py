"""Training for the worst case, or for the mean under a cap on it, by exact gradients.

Sampled policy gradients tend to cycle against an adversary. Here no episode is sampled: the loss
is a soft maximum of the exact expected ratios on hard instances.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch

from masr_gym.agents.features import N_FEATURES
from masr_gym.agents.network import Layers, NetworkPolicy
from masr_gym.agents.training.differentiable import InstanceSet
from masr_gym.agents.training.learner import Learner, linear_layers, patient_log_odds
from masr_gym.agents.training.plan import Plan
from masr_gym.analysis import Adversary, worst_case
from masr_gym.analysis.ledger import mean_payoff, worst_payoff
from masr_gym.analysis.optimal.benchmarks import if_it_fits
from masr_gym.analysis.optimal.support import list_support
from masr_gym.analysis.worst.search import structured_starts
from masr_gym.core.arrays import Ints
from masr_gym.core.distributions import Distribution

_LISTED_CELLS = 100_000  # instances times days, up to which every step takes the exact mean
_FIRST_PENALTY, _LAST_PENALTY = 2.0, 20.0  # a stiff one lands on the cap, but slows early learning
_MULTIPLIER_RATE = 0.005


def _between(first: float, last: float, elapsed: float) -> float:
    return first * math.pow(last / first, elapsed)


class GradientLearner(Learner):
    greedy_choices = (False,)

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        game = plan.game
        torch.manual_seed(plan.seed)
        sizes = [N_FEATURES, *plan.settings["hidden"]]
        hidden = [m for pair in pairwise(sizes) for m in (torch.nn.Linear(*pair), torch.nn.Tanh())]
        for parameter in hidden[0].parameters():
            parameter.data *= plan.settings.get("input_gain", 1)
        output = torch.nn.Linear(sizes[-1], 1)
        output.bias.data[0] = patient_log_odds(game)
        self.network = torch.nn.Sequential(*hidden, output)
        self._multiplier = torch.zeros(())  # of the cap; a buffer, so that checkpoints keep it
        self.network.register_buffer("multiplier", self._multiplier)
        self.optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), fused=True)
        self._adversary = Adversary(game, plan.objective, pool_size=plan.settings["pool_size"])
        self._remembered: Ints = np.empty((0, game.n_agents), dtype=np.int64)
        self._counterexamples = self._remembered

    def layers(self) -> Layers:
        return linear_layers(self.network.children())

    def learn(self, done: int, after_update: Callable[[int], None]) -> None:
        plan, settings, game = self._plan, self._plan.settings, self._plan.game
        rng = np.random.default_rng([plan.seed, 4, done])
        listed = self._listed_distribution() if plan.tracks_mean else None
        first_temperature, last_temperature = settings["temperature"]
        for step in range(done, settings["steps"]):
            if plan.max_ratio is not None and (step + 1) % settings["attack_every"] == 0:
                self._attack(seed=int(rng.integers(2**32)))
            if (step - done) % settings["refresh_every"] == 0:
                hard = InstanceSet(game, self._pool(rng), plan.objective, worst_payoff)
                if plan.tracks_mean:
                    typical, weights = listed or self._sampled_distribution(rng)

            elapsed = step / settings["steps"]
            temperature = _between(first_temperature, last_temperature, elapsed)
            ratios = hard.ratios(self.network)
            soft = torch.softmax(ratios.detach() / temperature, dim=0) @ ratios
            loss = soft
            if plan.max_ratio is not None:
                excess = ratios.max().item() - (plan.max_ratio - settings["margin"])
                penalty = _between(_FIRST_PENALTY, _LAST_PENALTY, elapsed)
                price = self._price_of(excess, penalty)
                loss = weights @ typical.ratios(self.network) + price * soft

            rate = settings["learning_rate"] * (1 + math.cos(math.pi * elapsed)) / 2
            self.optimizer.param_groups[0]["lr"] = rate * min(1, (step + 1) / 50)
            self.optimizer.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self.optimizer.step()
            after_update(step + 1)

    def _price_of(self, excess: float, penalty: float) -> float:
        """The augmented Lagrangian's weight on the worst case, given its excess over the cap."""
        pressure = penalty * min(excess, 0.2)
        self._multiplier.add_(_MULTIPLIER_RATE * pressure).clamp_(min=0)
        return max(0.0, self._multiplier.item() + pressure)

    def _policy(self) -> NetworkPolicy:
        return NetworkPolicy("learner", self._plan.game, self.layers(), greedy=False)

    def _attack(self, seed: int) -> None:
        """Under a cap the pool settles on a few kinds of instance, and the mean exploits others."""
        worst = worst_case(self._policy(), self._plan.game, self._plan.objective, seed=seed)
        self._counterexamples = np.vstack([self._counterexamples, worst.instance])
        self._adversary.instances = np.vstack([self._adversary.instances, worst.instance])

    def _pool(self, rng: np.random.Generator) -> Ints:
        """The hardest instances now, some that were hard before, and fresh structured ones."""
        game, size = self._plan.game, self._plan.settings["pool_size"]
        self._adversary.policy = self._policy()
        self._adversary.refresh(rng)
        current = self._adversary.instances
        earlier = rng.permutation(self._remembered)[: size // 2]
        self._remembered = np.vstack([self._remembered, current[:1], rng.choice(current, 3)])[
            -4 * size :
        ]
        fresh = structured_starts(game, rng, size // 4)
        return np.unique(np.vstack([current, earlier, fresh, self._counterexamples]), axis=0)

    def _listed_distribution(self) -> tuple[InstanceSet, torch.Tensor] | None:
        source = self._plan.split[0].active_days
        assert isinstance(source, Distribution)
        support = if_it_fits(lambda: list_support(source, quick=True))
        if support is None or len(support[0]) * support[0].max() > _LISTED_CELLS:
            return None
        days, weights = support
        return self._for_mean(days), torch.from_numpy(weights).float()

    def _sampled_distribution(self, rng: np.random.Generator) -> tuple[InstanceSet, torch.Tensor]:
        sample = self._plan.split[0].sample(self._plan.settings["sample_size"], rng)
        days, counts = np.unique(np.sort(sample, axis=1), axis=0, return_counts=True)
        return self._for_mean(days), torch.from_numpy(counts / len(sample)).float()

    def _for_mean(self, days: Ints) -> InstanceSet:
        return InstanceSet(self._plan.game, days, self._plan.objective, mean_payoff)
