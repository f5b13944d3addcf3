import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from masr_gym import Game, State
from tests import brute_force
from tests.helpers import TINY


@given(st.data(), st.sampled_from([2, 300, 999_983, 1_000_000]))
def test_decoding_is_exact_up_to_the_longest_horizon(data, horizon):
    game, day = Game(5, 3, 9, horizon), data.draw(st.integers(2, horizon))
    revealed = sorted(data.draw(st.lists(st.integers(1, day - 1), max_size=4)))
    observation = brute_force.observation(game, day, revealed)
    state = State.from_observation(observation, game)
    assert (state.day, state.inactive, state.active) == (day, len(revealed), 5 - len(revealed))
    assert state.revealed.tolist() == revealed + [0] * state.active
    assert (state.paid, state.last_departure) == (sum(revealed), max(revealed, default=0))
    batch = State.from_observation(np.stack([observation] * 2), game)
    assert batch.day.tolist() == [day, day]


def test_a_foreign_observation_is_refused():
    with pytest.raises(ValueError, match="has 6 values"):
        State.from_observation(np.zeros(3), TINY)
    with pytest.raises(ValueError, match="normalised"):
        State.from_observation(-np.ones(6), TINY)
