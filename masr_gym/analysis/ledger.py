"""From the chances with which episodes end in each state to their costs and ratios."""

from dataclasses import dataclass

import numpy as np

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.core.game import Action, Game
from masr_gym.core.objectives import Objective
from masr_gym.core.optima import Optima


def purchase_terms(
    game: Game, probabilities: Floats, day: Numbers, inactive: Ints
) -> tuple[Floats, Floats]:
    """The chance of buying at each history, and that chance times a buyer's own cost."""
    active = np.arange(game.n_agents, 0, -1)
    individual, group = probabilities[:, Action.INDIVIDUAL], probabilities[:, Action.GROUP]
    price = individual * game.share(Action.INDIVIDUAL.value, active)[inactive]
    price += group * game.share(Action.GROUP.value, active)[inactive]
    buys = individual + group
    return buys, buys * (day - 1) + price


@dataclass(frozen=True)
class Ledger:
    """For each instance and state: the chance of ending there, and that times the own cost.

    ``core.objectives`` defines both.
    """

    optima: Optima
    chance: Floats
    own_cost: Floats

    def ratios(self, objective: Objective) -> Floats:
        fixed, slope = objective.mean_payoff(self.optima)
        ratios: Floats = np.einsum("nl,nl->n", self.chance, fixed)
        ratios += np.einsum("nl,nl->n", self.own_cost, slope)
        return ratios

    def agent_costs(self) -> Floats:
        """Each agent's expected cost, from the first to leave to the last."""
        # Agent m is a buyer in the states up to m, and in later ones has left without a pass.
        without_pass = np.cumsum(self.chance[:, :0:-1], axis=1)[:, ::-1]
        costs: Floats = np.cumsum(self.own_cost[:, :-1], axis=1) + without_pass * self.optima.days
        return costs

    def agent_ratios(self) -> Floats:
        return self.agent_costs() / self.optima.individual(self.optima.days)

    def greatest_ratios(self, objective: Objective) -> Floats:
        """What the worst case maximises: by agent, the greatest agent's ratio."""
        if not objective.by_agent:
            return self.ratios(objective)
        ratios: Floats = self.agent_ratios().max(axis=1)
        return ratios
