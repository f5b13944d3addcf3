"""The deterministic minimax policy for ``overall``, read off the shield's table."""

import numpy as np

from masr_gym.analysis.allowed import allowed_in
from masr_gym.analysis.optimal.settled import is_settled
from masr_gym.common.arrays import Ints, Numbers
from masr_gym.core.objectives import OVERALL
from masr_gym.core.policy import SummaryPolicy
from masr_gym.guarantee.shield_table import promised_ratios, shield_table_for


class DeterministicMinimaxPolicy(SummaryPolicy):
    """Buys if that promises no higher a worst ratio than renting."""

    def buy_probability(
        self, day: Numbers, active: Numbers, paid: Numbers, fresh: Numbers
    ) -> Numbers:
        # Under a cap that nothing keeps, the shield allows just the action that promises more.
        # Both promises have the same optimum once it is settled, so S can stand for the capped S.
        _, may_buy = allowed_in(self.game, 0.0, day, active, paid, paid)
        return may_buy.astype(np.float64)

    def proven_worst_instance(self, objective: str) -> Ints | None:
        """Each evening, as many leave as makes tomorrow's promise the worst."""
        if objective != OVERALL.name:
            return None
        game, table = self.game, shield_table_for(self.game)
        days: list[int] = []
        day, active, paid = 1, game.n_agents, 0
        while not is_settled(game, day, active, paid):
            if self.buy_probability(day, active, paid, True):
                return np.array(days + [day] * active)
            totals = [paid + leavers * day for leavers in range(active)]
            promises = [
                min(promised_ratios(table, day + 1, active - leavers, total, total))
                for leavers, total in enumerate(totals)
            ]
            leavers = int(np.argmax(promises))
            days += [day] * leavers
            day, active, paid = day + 1, active - leavers, totals[leavers]
        return np.array(days + [game.max_days] * active)
