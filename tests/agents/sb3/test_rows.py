"""Briefly trained agents have the leaderboard mean of their own rollouts."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from masr_gym import make_scenario
from masr_gym.agents import from_sb3, make_sb3_vec_env
from masr_gym.baselines.leaderboard import make_leaderboard
from tests.agents.sb3.models import rollouts, shared
from tests.helpers import TINY


def tiny(**arguments):
    return make_sb3_vec_env(64, scenario="tiny", **arguments)


AGENTS = {
    "normalised": (PPO, lambda: VecNormalize(tiny()), "expectation"),
    "stacked": (PPO, lambda: VecFrameStack(tiny(), 4), "expectation"),
    "recurrent": (RecurrentPPO, tiny, "expectation"),
    "per agent": (MaskablePPO, lambda: tiny(control="per_agent"), "played"),
    "shared": (PPO, lambda: shared(copies=16, objective="individual", active_days=None), "played"),
}


def briefly_trained(algorithm, envs, steps):
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002
    policy, settings = "MlpPolicy", {}
    if algorithm is RecurrentPPO:
        policy, settings = "MlpLstmPolicy", {"lstm_hidden_size": 16}
    model = algorithm(
        policy, envs, 3e-3, 16, 512, 2, gamma=1, policy_kwargs={"net_arch": [32], **settings}
    )
    if type(envs.unwrapped).__name__ != "ConcatVecEnv":
        envs.seed(0)
    model.policy.action_net.bias.data[::3] = 2  # so that episodes last
    return model.learn(steps)


@pytest.mark.parametrize(
    ("case", "steps"),
    [
        ("normalised", 2_000),
        *(pytest.param(case, 30_000, marks=pytest.mark.slow) for case in AGENTS),
    ],
)
def test_the_leaderboard_mean_agrees_with_the_agents_own_rollouts(case, steps):
    algorithm, make_envs, method = AGENTS[case]
    model = briefly_trained(algorithm, make_envs(), steps)
    objective = "individual" if case == "shared" else "overall"
    agents = {
        "raw": model,
        "greedy": from_sb3(model, TINY),
        "draws": from_sb3(model, TINY, sample=True),
    }
    board = make_leaderboard(make_scenario("tiny"), agents, objective, baselines=())
    raw, greedy, draws = (next(r for r in board.rows if r.policy == name) for name in agents)

    assert (raw.method, greedy.method, draws.method) == ("played", method, method)
    assert raw.mean == pytest.approx(greedy.mean) and raw.worst_case <= greedy.worst_case + 1e-9
    assert greedy.worst_case_exact == (method == "expectation") == (draws.worst_case is not None)
    for row, deterministic in ((greedy, True), (draws, False)):
        finals = rollouts(model, 250 if case == "shared" else 40, deterministic)
        if case == "shared":  # several agents report one episode
            finals = list({id(info["active_days"]): info for info in finals}.values())
        ratios = np.array([info["ratio"] for info in finals])
        error = np.hypot(ratios.std() / np.sqrt(len(ratios)), (row.ci_high - row.mean) / 1.96)
        assert error < 0.03 and row.mean == pytest.approx(ratios.mean(), abs=3.5 * error)
