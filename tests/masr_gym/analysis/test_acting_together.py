"""With coin flips, no policy beats those in which the active agents act together."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from masr_gym import Game, make_scenario
from masr_gym.analysis import best_mean, best_mean_under_cap, minimax
from tests import brute_force
from tests.helpers import OBJECTIVES, arguments_of

RENT, INDIVIDUAL, GROUP = range(3)
GAMES = [Game(2, 3, 4, 6), Game(2, 4, 7, 6), Game(3, 3, 6, 5), Game(3, 3, 5, 4)]


class AllPolicies:
    """A linear program over all policies that tell the agents apart and share any coins.

    They even see pass holders leave. A node is the day, each agent's last day if it has left, who
    holds a pass, and how many had left at the first purchase. A variable is the chance of
    reaching a node and taking one joint action there.
    """

    def __init__(self, game, objective):
        self.game, self.objective = game, objective
        self.columns, self.flows = {}, defaultdict(dict)
        self.instances = list(product(range(1, game.max_days + 1), repeat=game.n_agents))
        self.ratios = [self._follow(days) for days in self.instances]

    def _follow(self, days):
        """For each column, what it adds to the instance's ratios: one, or one for each agent."""
        game, agents, added = self.game, range(self.game.n_agents), {}
        reached = {(frozenset(), None): {}}
        for day in range(1, max(days) + 1):
            gone = tuple(n if n < day else 0 for n in days)
            tomorrow = defaultdict(dict)
            for (holders, first), inflow in reached.items():
                node = (day, gone, holders, first)
                self.flows[node] |= inflow
                deciding = [m for m in agents if not gone[m] and m not in holders]
                for actions in product((RENT, INDIVIDUAL, GROUP), repeat=len(deciding)):
                    column = self.columns.setdefault((node, actions), len(self.columns))
                    self.flows[node][column] = 1
                    costs, buyers = np.zeros(len(days)), set()
                    for m, action in zip(deciding, actions, strict=True):
                        share = game.group_cost / max(actions.count(GROUP), 1)
                        costs[m] = (1, game.individual_cost, share)[action]
                        if action != RENT:
                            buyers.add(m)
                    state = np.count_nonzero(gone) if first is None and buyers else first
                    if first is None:  # the rent so far counts once its optimum is known
                        costs += np.minimum(days, day - 1)
                    if state is not None or day == max(days):
                        added[column] = self._ratios(days, costs, state)
                    tomorrow[holders | buyers, state][column] = -1
            reached = tomorrow
        return added

    def _ratios(self, days, costs, state):
        order = np.argsort(days)
        state = len(days) if state is None else state
        scores = brute_force.scores(self.game, sorted(days), costs[order].tolist(), state)
        return np.atleast_1d(scores[self.objective.replace("individual", "agents")])

    def least(self, weights=None, cap=None):
        """The minimax; or the least mean, given the weights of the instances."""
        n, worst, mean = len(self.columns), [], np.zeros(len(self.columns) + 1)
        for days, added in zip(self.instances, self.ratios, strict=True):
            for ratios in np.transpose(list(added.values())):
                worst.append({**dict(zip(added, ratios, strict=True)), n: -1})
            if weights:
                mean[list(added)] += weights.get(days, 0) * np.mean(list(added.values()), axis=1)
        return linprog(
            mean if weights else np.arange(n + 1) == n,
            A_ub=matrix(worst, n + 1),
            b_ub=np.zeros(len(worst)),
            A_eq=matrix(self.flows.values(), n + 1),
            b_eq=[node[0] == 1 for node in self.flows],
            bounds=[(0, None)] * n + [(0, cap)],
        ).fun


def matrix(rows, width):
    entries = [(i, j, value) for i, row in enumerate(rows) for j, value in row.items()]
    i, j, values = zip(*entries, strict=True)
    return sparse.csr_array((values, (i, j)), (len(rows), width))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "game", [*GAMES[:2], GAMES[3], pytest.param(GAMES[2], marks=pytest.mark.slow)], ids=str
)
def test_the_optima_are_those_of_all_policies(game, objective):
    program, least_cap = AllPolicies(game, objective), minimax(game, objective).value
    assert program.least() == pytest.approx(least_cap)

    rng = np.random.default_rng(0)
    shares = {days: rng.random() ** 4 for days in brute_force.sorted_instances(game)}
    weights = np.array([shares[tuple(sorted(days))] for days in program.instances])
    days = {"kind": "instances", "rows": program.instances, "weights": weights}
    scenario = make_scenario(**arguments_of(game, active_days=days))
    dealt = dict(zip(program.instances, weights / weights.sum(), strict=True))
    assert program.least(dealt) == pytest.approx(best_mean(scenario, objective).value)
    capped = best_mean_under_cap(scenario, least_cap + 0.02, objective)
    assert program.least(dealt, least_cap + 0.02) == pytest.approx(capped.value)


def test_acting_apart_gains_where_the_roles_are_not_dealt_at_random():
    program = AllPolicies(Game(2, 4, 7, 6), "overall")
    assert program.least({(1, 6): 1}) == pytest.approx(1)
    assert program.least({(1, 6): 0.5, (6, 1): 0.5}) == pytest.approx(6 / 5)
