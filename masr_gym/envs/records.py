"""An episode's hidden data, packed into one row of floats so that a reset is a single copy."""

from typing import TypeAlias

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.game import OBJECTIVES
from masr_gym.core.optima import Optima
from masr_gym.envs.config import Config

# One array for each of SCORES, which are also the keys of the final info.
Scores: TypeAlias = tuple[Floats, ...]
SCORES = (
    "total_cost",
    "opt",
    "ratio",
    *(f"ratio_{objective}" for objective in OBJECTIVES),
    "ratio_individual_min",
    "ratio_individual_max",
)


class RecordLayout:
    """Builds records, and reads rewards and final scores from them. Attributes are columns."""

    def __init__(self, config: Config) -> None:
        self._config = config
        m = config.game.n_agents
        self._ones = np.ones(m)
        self._m = np.array(float(m))  # arrays mix with arrays faster than with Python numbers
        self._objective_index = OBJECTIVES.index(config.objective)
        self.width = 0
        self.days = self._columns(m)
        self.opt_individual = self._columns(m)
        self.departures = self._columns(m + 1)  # the sorted days, then a 0 that never comes
        self.opt_by_purchase_state = self._columns(m + 1)
        # The reward for each unit of a cost that the active agents share: one for each state l
        # where it depends on the state, and else a single one.
        self.reward_varies = config.dense and config.objective == "individual"
        self.reward_per_cost = self._columns(m + 1 if self.reward_varies else 1)
        self.opt_overall = self._columns(1).start

    def _columns(self, count: int) -> slice:
        self.width += count
        return slice(self.width - count, self.width)

    def build(self, days: Ints) -> Floats:
        game = self._config.game
        # Column by column, NumPy's inner loops run over the instances instead of a few agents.
        optima = Optima(game, np.asfortranarray(np.sort(days, axis=1)))
        days = np.asfortranarray(days)
        records = np.zeros((len(days), self.width), order="F")
        records[:, self.days] = days
        records[:, self.opt_individual] = optima.individual(days)
        records[:, self.departures][:, :-1] = optima.days
        records[:, self.opt_by_purchase_state] = optima.by_purchase_state
        records[:, self.reward_per_cost] = self._reward_per_cost(optima)
        records[:, self.opt_overall] = optima.overall
        return np.ascontiguousarray(records)

    def _reward_per_cost(self, optima: Optima) -> Numbers:
        if not self._config.dense:
            return 0.0
        if self._config.objective == "overall":
            return -1 / optima.overall[:, None]
        if self._config.objective == "state_dependent":
            return -1 / optima.by_purchase_state[:, -1:]
        m = self._config.game.n_agents
        inverse_sums = np.cumsum(1 / optima.individual(optima.days)[:, ::-1], axis=1)
        means = inverse_sums / np.arange(1, m + 1)
        return np.pad(-means[:, ::-1] / m, ((0, 0), (0, 1)))

    def dense_rewards(self, records: Floats, agent_costs: Floats) -> Floats:
        """The day's rewards, when each agent has a cost of its own."""
        if self.reward_varies:
            rewards: Floats = -(agent_costs / records[:, self.opt_individual]).mean(axis=1)
            return rewards
        return agent_costs @ self._ones * records[:, self.reward_per_cost.start]

    def score(self, records: Floats, agent_totals: Floats, opt_state: Floats) -> Scores:
        """Score finished episodes; ``opt_state`` is OPT_SD(min(l_buy, l*))."""
        agent_optima = records[:, self.opt_individual]
        opt_overall = records[:, self.opt_overall]
        agent_ratios = agent_totals / agent_optima
        agent_ratios.sort(axis=1)
        total = np.rint(agent_totals.dot(self._ones))  # the shares of a pass add up to its price
        ratios = total / opt_overall, total / opt_state, agent_ratios.dot(self._ones) / self._m
        if self._config.objective == "individual":
            opt = agent_optima.dot(self._ones)
        else:
            opt = opt_overall if self._config.objective == "overall" else opt_state
        ratio = ratios[self._objective_index]
        return total, opt, ratio, *ratios, agent_ratios[:, 0], agent_ratios[:, -1]

    def final_remainder(self, records: Floats, scores: Scores) -> Floats | None:
        """What the last step pays besides its dense reward, so that rewards sum to -ratio."""
        total, _, ratio = scores[:3]
        if not self._config.dense:
            return -ratio
        if self._config.objective == "state_dependent":
            return total / records[:, self.opt_by_purchase_state.stop - 1] - ratio
        return None
