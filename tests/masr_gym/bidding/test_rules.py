import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from masr_gym import bidding
from masr_gym.analysis import TooLargeError
from masr_gym.bidding.rules import price_bids
from tests.masr_gym.bidding import brute_force
from tests.masr_gym.bidding.expected import SHARES

pytestmark = pytest.mark.bounds


@pytest.mark.parametrize("rule, bids, price, expected", SHARES)
def test_the_reference_shares(rule, bids, price, expected):
    assert bidding.shares(rule, bids, price) == pytest.approx(expected, abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("rule", brute_force.RULES)
@given(st.lists(st.integers(0, 12), max_size=5), st.integers(1, 24))
def test_shares_follow_the_definition(rule, bids, price):
    group = brute_force.shares(rule, tuple(bids), price)
    shares = bidding.shares(rule, bids, price)
    expected = [float(group.get(agent, np.nan)) for agent in range(len(bids))]
    assert shares == pytest.approx(expected, nan_ok=True)
    assert not (shares > bids).any()


@pytest.mark.parametrize("rule", brute_force.RULES)
@given(st.lists(st.integers(0, 6), max_size=4), st.integers(1, 20))
def test_the_price_of_each_bid_is_the_share_that_it_gets(rule, others, price):
    prices = np.empty(7)
    price_bids(bidding.RULES.index(rule), np.array([0, *others]), price, prices)
    for bid in range(7):
        outside = 6 if bid == 6 else np.inf
        expected = brute_force.shares(rule, (bid, *others), price).get(0, outside)
        assert prices[bid] == pytest.approx(float(expected))


def test_shapley_shares_of_a_hundred_agents():
    # The large bid is at each of the 100 places equally often, behind that many bids of 18.
    large = np.mean([min(30, max(0, 1800 - 18 * before)) for before in range(100)])
    shares = bidding.shares("shapley", [30] + [18] * 99, 1800)
    assert shares == pytest.approx([large] + [(1800 - large) / 99] * 99, rel=1e-12)
    assert bidding.shares("shapley", np.arange(100) % 30 + 10, 1800).sum() == pytest.approx(1800)


@pytest.mark.parametrize("bids, price", [(range(1000), 18_000), ([10**9] * 3, 10**9)])
def test_shapley_is_refused_past_its_limits(bids, price):
    with pytest.raises(TooLargeError, match="Shapley"):
        bidding.shares("shapley", bids, price)
    assert np.nansum(bidding.shares("proportional", bids, price)) == pytest.approx(price)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (("fair", [1], 1), "unknown rule 'fair'; choose from: even, proportional, shapley, vcg"),
        (("even", [1, -1], 1), "each bid must be a whole number .* not -1"),
        (("even", [2.5], 1), "not 2.5"),
        (("even", [np.nan], 1), "not nan"),
        (("even", [[1, 2]], 1), "flat list"),
        (("even", [1], 0), "group_cost must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        bidding.shares(*arguments)
