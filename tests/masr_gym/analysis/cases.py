"""Random small scenarios, with the weight of each instance from the brute force."""

import numpy as np
from hypothesis import strategies as st

from masr_gym import make_scenario
from tests import brute_force
from tests.helpers import arguments_of, games, instances

KINDS = ("empirical", "shared_churn", "homogeneous", "instances")
small_games = games(agents=3, days=7)


@st.composite
def scenarios(draw, games=small_games, kinds=KINDS):
    """A scenario of any kind, and the weight of each sorted instance."""
    game = draw(games)
    values = draw(st.lists(st.integers(1, game.max_days), min_size=1, max_size=8))
    pmf = [values.count(day) / len(values) for day in range(1, game.max_days + 1)]
    empirical = {"kind": "empirical", "values": values}
    kind = draw(st.sampled_from(kinds))
    if kind == "empirical":
        spec, weights = empirical, brute_force.independent_weights(game, pmf)
    elif kind == "shared_churn":
        a, b = draw(st.integers(1, 3)), draw(st.integers(1, 6))
        spec, weights = {"kind": kind, "a": a, "b": b}, brute_force.shared_churn_weights(game, a, b)
    elif kind == "homogeneous":
        spec = {"kind": kind, "of": empirical}
        weights = {(day,) * game.n_agents: chance for day, chance in enumerate(pmf, start=1)}
    else:
        rows = draw(st.lists(instances(game), min_size=1, max_size=12))
        keys = [tuple(sorted(row)) for row in rows]
        spec, weights = {"kind": kind, "rows": rows}, {k: keys.count(k) / len(keys) for k in keys}
    return make_scenario(**arguments_of(game, active_days=spec)), weights


def brute_force_mean(policy, game, objective, weights):
    scores = (brute_force.expected_scores(policy, game, days)[objective] for days in weights)
    return np.dot(list(weights.values()), list(scores))
