"""An episode's hidden data, packed into one row of floats so that a reset is a single copy."""

import numpy as np

from masr_gym.core.arrays import Floats, Ints, Numbers
from masr_gym.core.game import OBJECTIVES
from masr_gym.core.optima import Optima
from masr_gym.envs.config import Config

# The rows of RecordLayout.score, which are also the keys of the final info.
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
        self._ratio_row = SCORES.index(f"ratio_{config.objective}")
        self.width = 0
        self.days = self._columns(m)
        self.opt_individual = self._columns(m)
        # The next three are indexed by the state l = 0..M.
        self.next_departure = self._columns(m + 1)
        self.opt_by_purchase_state = self._columns(m + 1)
        self.reward_per_cost = self._columns(m + 1)  # of a cost shared by the k active agents
        self.opt_overall = self._columns(1).start

    def _columns(self, count: int) -> slice:
        self.width += count
        return slice(self.width - count, self.width)

    def build(self, days: Ints) -> Floats:
        game = self._config.game
        optima = Optima(game, np.sort(days, axis=1))
        records = np.empty((len(days), self.width))
        records[:, self.days] = days
        records[:, self.opt_individual] = optima.individual(days)
        records[:, self.next_departure][:, :-1] = optima.days
        records[:, self.next_departure][:, -1] = game.max_days + 1  # a day that never comes
        records[:, self.opt_by_purchase_state] = optima.by_purchase_state
        records[:, self.reward_per_cost] = self._reward_per_cost(optima)
        records[:, self.opt_overall] = optima.overall
        return records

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
        if self._config.dense and self._config.objective == "individual":
            rewards: Floats = -(agent_costs / records[:, self.opt_individual]).mean(axis=1)
            return rewards
        return agent_costs @ self._ones * records[:, self.reward_per_cost.start]

    def score(self, records: Floats, agent_totals: Floats, purchase_state: Ints) -> Floats:
        """The SCORES of finished episodes: one row a score, one column an episode."""
        scores = np.empty((len(SCORES), len(records)))
        agent_optima = records[:, self.opt_individual]
        opt_overall = records[:, self.opt_overall]
        opt_state = records[:, self.opt_by_purchase_state][np.arange(len(records)), purchase_state]
        agent_ratios = agent_totals / agent_optima
        agent_ratios.sort(axis=1)
        scores[0] = total = np.rint(agent_totals.dot(self._ones))  # shares add up to whole prices
        scores[3] = total / opt_overall
        scores[4] = total / opt_state
        scores[5] = agent_ratios.dot(self._ones) / len(self._ones)
        scores[6] = agent_ratios[:, 0]
        scores[7] = agent_ratios[:, -1]
        scores[2] = scores[self._ratio_row]
        if self._config.objective == "individual":
            scores[1] = agent_optima.dot(self._ones)
        else:
            scores[1] = opt_overall if self._config.objective == "overall" else opt_state
        return scores

    def final_remainder(self, records: Floats, scores: Floats) -> Floats | None:
        """What the last step pays besides its dense reward, so that rewards sum to -ratio."""
        if not self._config.dense:
            return np.negative(scores[2])
        if self._config.objective == "state_dependent":
            remainder: Floats = scores[0] / records[:, self.opt_by_purchase_state][:, -1] - scores[2]
            return remainder
        return None
