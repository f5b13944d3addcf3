import numpy as np
import pytest

from masr_gym.envs.config import Config
from masr_gym.envs.instances import BATCH_BLOCK, SINGLE_BLOCK, InstanceStream
from masr_gym.envs.vector.stream import CompiledStream


@pytest.mark.parametrize("m", [1, 2, 7, 20, 21])
@pytest.mark.parametrize(
    "source",
    [
        *(
            {"kind": "shared_churn", "a": a, "b": b}
            for a, b in [(1, 15), (2, 2), (0.001, 1), (1, 0.01)]
        ),
        {"kind": "geometric", "p": 0.02},
    ],
)
def test_both_streams_draw_what_the_distribution_does(m, source):
    noise = {"kind": "normal", "std": 3}
    config = Config.from_arguments(
        {"n_agents": m, "active_days": source, "objective": "individual", "predictions": noise}
    )
    plain, compiled = (
        kind(config, np.random.default_rng(m), BATCH_BLOCK).take(1)[0][0]
        for kind in (InstanceStream, CompiledStream)
    )
    for own, expected in zip(compiled, plain, strict=True):
        np.testing.assert_array_equal(own, expected)
        assert (own.dtype, own.flags.c_contiguous) == (expected.dtype, True)

    for block in (BATCH_BLOCK, SINGLE_BLOCK):
        stream, rng = (
            InstanceStream(config, np.random.default_rng(0), block),
            np.random.default_rng(0),
        )
        for _ in range(3):
            expected = config.scenario.active_days.sample(rng, config.game, block // m)
            np.testing.assert_array_equal(stream.take(block // m)[0][0].days, expected)
