import numpy as np
import pytest

from masr_gym.envs.config import Config
from masr_gym.envs.instances import BATCH_BLOCK, InstanceStream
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
def test_the_compiled_stream_is_the_plain_one(m, source):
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
