import numpy as np
import pytest

from masr_gym import Action, Game


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint32, np.uint64, np.float32])
@pytest.mark.parametrize("shape", [(), (1,)])
def test_prices_do_not_overflow_on_narrow_numbers(dtype, shape):
    game = Game(100, 10**9 - 1, 10**9, 100)
    active, paid = (np.full(shape, value, dtype)[()] for value in (3, 101))
    assert game.pass_price(Action.INDIVIDUAL, active) == 3 * (10**9 - 1)
    assert game.cheaper_pass(active) == Action.GROUP
    assert game.cheaper_price(active) == 10**9
    assert game.share(Action.INDIVIDUAL, active) == 10**9 - 1
    assert game.threshold(active, paid) == (10**9 - 101) / 3
    assert game.threshold_day(active, paid) == 333_333_300
