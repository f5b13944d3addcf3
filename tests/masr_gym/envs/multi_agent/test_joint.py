import numpy as np
import pytest
import supersuit

from masr_gym import Game, JointPolicy, parallel_env
from masr_gym.baselines import make_policy
from tests.helpers import TINY, arguments_of


def total_cost(env, player, days, keep_last=False):
    observations, _ = env.reset(options={"active_days": days})
    while True:
        latest, *_, infos = env.step(player.act(observations))
        observations = observations | latest if keep_last else latest
        for info in infos.values():
            if "total_cost" in info:
                return info["total_cost"]


@pytest.mark.parametrize("predictions", [None, {"kind": "exact"}])
@pytest.mark.parametrize("departed", ["missing", "zeros", "last observation"])
def test_a_departed_agents_observation_is_not_read(departed, predictions):
    def cost(game, player, days):
        env = parallel_env(**arguments_of(game, objective="individual", predictions=predictions))
        env = supersuit.black_death_v3(env) if departed == "zeros" else env
        return total_cost(env, player, days, keep_last=departed == "last observation")

    assert cost(TINY, JointPolicy(make_policy("det-sd", TINY), TINY), [2, 16, 16, 16]) == 41

    game = Game(2, 5, 10, 30)
    staggered = make_policy("det-staggered", game)
    first, second = staggered.buying_days
    assert first < second - 1  # the first buyer is gone for some days before the second buys
    assert cost(game, staggered, [30, 30]) == first - 1 + 5 + second - 1 + 5


def test_observations_that_are_not_the_environments_are_refused():
    player = JointPolicy(make_policy("det-sd", TINY), TINY)
    assert player.act({"agent_1": np.zeros(7)}) == {"agent_1": 0}
    with pytest.raises(ValueError, match="has 7 values, or 16 with predictions"):
        player.act(supersuit.agent_indicator_v0(parallel_env(scenario="tiny")).reset()[0])
    with pytest.raises(ValueError, match="unknown agent 'agent_4'"):
        player.act({"agent_4": np.ones(7)})
