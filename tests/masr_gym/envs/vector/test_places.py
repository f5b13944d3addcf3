import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from masr_gym.envs.vector.places import places_of


@given(st.integers(0, 300), st.sampled_from([0, 0.02, 0.5, 1]), st.integers(0, 2**32))
def test_the_places_are_numpys(n, chance, seed):
    flags = np.random.default_rng(seed).random(n) < chance
    assert places_of(flags).tolist() == np.flatnonzero(flags).tolist()


def test_each_single_flag_is_found():
    assert [places_of(flags).tolist() for flags in np.eye(150, dtype=bool)] == [
        [place] for place in range(150)
    ]
