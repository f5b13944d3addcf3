"""From the way in which episodes end to their ratios.

An episode ends with a purchase in some state l < M, or in state M when nobody ever buys. Every
ratio is linear in the buyers' *own cost*: what each of them has paid, rent included.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.game import Action, Game
from masr_gym.core.optima import Optima


class Payoff(NamedTuple):
    """The ratio of instance i, ending in state l, is ``fixed[i, l] + slope[i, l] * own cost``."""

    fixed: Floats
    slope: Floats

    @property
    def never_buying(self) -> Floats:
        return self.fixed[:, -1]

    def buying(self, game: Game, rows: Ints, day: Numbers, inactive: Ints) -> Floats:
        """The ratios of the instances ``rows``, if the cheaper pass is bought on ``day``."""
        active = game.n_agents - inactive
        own_cost = day - 1 + game.cheaper_price(active) / active
        ratios: Floats = self.fixed[rows, inactive] + self.slope[rows, inactive] * own_cost
        return ratios


def mean_payoff(optima: Optima, objective: str) -> Payoff:
    """The episode's ratio: for ``individual``, the mean over the agents."""
    m = optima.game.n_agents
    if objective == "individual":
        shares = 1 / (m * optima.individual(optima.days))
        fixed = np.pad(np.cumsum(optima.days * shares, axis=1), ((0, 0), (1, 0)))
        slope = np.pad(np.cumsum(shares[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        return Payoff(fixed, slope)
    optimum = optima.overall[:, None] if objective == "overall" else optima.by_purchase_state
    return Payoff(optima.paid / optimum, np.arange(m, -1, -1) / optimum)


def worst_payoff(optima: Optima, objective: str) -> Payoff:
    """The ratio whose maximum over all instances is the worst case.

    For ``individual`` that is the last agent's: an agent's ratio stays the same when all who
    outstay it leave with it instead.
    """
    if objective != "individual":
        return mean_payoff(optima, objective)
    inverse = 1 / optima.individual(optima.days[:, -1:])
    never = np.arange(optima.game.n_agents + 1) == optima.game.n_agents
    return Payoff(never * optima.days[:, -1:] * inverse, ~never * inverse)


def purchase_terms(
    game: Game, probabilities: Floats, day: Numbers, inactive: Ints
) -> tuple[Floats, Floats]:
    """The chance of buying at each history, and that chance times a buyer's own cost."""
    active = game.n_agents - inactive
    buys = probabilities[:, Action.INDIVIDUAL] + probabilities[:, Action.GROUP]
    price = sum(
        probabilities[:, action] * game.pass_price(action.value, active)
        for action in (Action.INDIVIDUAL, Action.GROUP)
    )
    return buys, buys * (day - 1) + price / active


@dataclass(frozen=True)
class Ledger:
    """For each instance and state: the chance of ending there, and that times the own cost."""

    optima: Optima
    chance: Floats
    own_cost: Floats

    def ratios(self, objective: str) -> Floats:
        fixed, slope = mean_payoff(self.optima, objective)
        ratios: Floats = np.einsum("nl,nl->n", self.chance, fixed)
        return ratios + np.einsum("nl,nl->n", self.own_cost, slope)  # type: ignore[no-any-return]

    def agent_costs(self) -> Floats:
        """Each agent's expected cost, from the first to leave to the last."""
        unprotected = np.cumsum(self.chance[:, :0:-1], axis=1)[:, ::-1]
        costs: Floats = np.cumsum(self.own_cost[:, :-1], axis=1) + unprotected * self.optima.days
        return costs

    def agent_ratios(self) -> Floats:
        return self.agent_costs() / self.optima.individual(self.optima.days)

    def greatest_ratios(self, objective: str) -> Floats:
        """What the worst case maximises: for ``individual``, the greatest agent's ratio."""
        if objective != "individual":
            return self.ratios(objective)
        ratios: Floats = self.agent_ratios().max(axis=1)
        return ratios
