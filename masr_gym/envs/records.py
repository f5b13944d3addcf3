"""An episode's hidden data, packed into one row of floats so that a reset is a single copy."""

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.game import OBJECTIVES
from masr_gym.core.optima import Optima
from masr_gym.envs.config import Config
from masr_gym.envs.scoring import RATIO, TOTAL_COST, Outcomes, score_episodes


class RecordLayout:
    """Builds records, and reads rewards and final scores from them. Attributes are columns."""

    def __init__(self, config: Config) -> None:
        self._config = config
        m = config.game.n_agents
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
        objective = OBJECTIVES.index(config.objective)
        self._for_scoring = self.days.start, self.opt_individual.start, self.opt_overall, objective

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
        else:
            rewards = agent_costs.sum(axis=1) * records[:, self.reward_per_cost.start]
        return rewards

    def conclude(
        self, records: Floats, slots: Ints, agent_totals: Floats, opt_state: Floats, rewards: Floats
    ) -> Outcomes:
        """Score the episodes in ``slots``, and add to their last rewards what makes the sum -ratio.

        ``opt_state`` is OPT_SD(min(l_buy, l*)).
        """
        outcomes = score_episodes(records, slots, agent_totals, opt_state, self._for_scoring)
        if not self._config.dense:
            rewards[slots] -= outcomes.scores[RATIO]
        elif self._config.objective == "state_dependent":
            paid = outcomes.scores[TOTAL_COST] / records[slots, self.opt_by_purchase_state.stop - 1]
            rewards[slots] += paid - outcomes.scores[RATIO]
        return outcomes
