import numpy as np
import pytest
from scipy import stats

from pipeline.reserves import myerson_gain, myerson_reserve
from pipeline.reserves.papers.myerson import fit_to_payments


def test_the_reference_reserve_is_met():
    assert myerson_reserve(4.033, 1.071) == pytest.approx(86.9003, abs=1e-4)


@pytest.mark.parametrize("sigma", [0.05, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("seller_value", [0, 0.01, 1.1])
def test_it_is_the_best_price_to_post_to_one_bidder(sigma, seller_value):
    prices = np.exp(np.linspace(-3, 6, 200_001))
    surplus = (prices - seller_value) * stats.lognorm.sf(prices, sigma)
    best = prices[np.argmax(surplus)]
    assert myerson_reserve(0, sigma, seller_value) == pytest.approx(best, rel=1e-4)


def test_a_spread_of_zero_is_refused():
    with pytest.raises(ValueError, match="sigma"):
        myerson_reserve(0, 0)


@pytest.mark.parametrize(
    "bidders, percent, digits", [(2, 23.91, 2), (3, 7.372, 3), (5, 1.419, 3), (10, 0.063, 3)]
)
def test_the_reference_gains_by_bidder_count_are_met(bidders, percent, digits):
    assert round(100 * myerson_gain(1.071, bidders), digits) == percent


def test_the_distribution_of_bids_is_recovered_from_payments():
    paid = np.sort(np.random.default_rng(0).lognormal(0.5, 0.8, (40_000, 4)))[:, -2]
    assert fit_to_payments(np.maximum(paid, 1.5), 4) == pytest.approx((0.5, 0.8), abs=0.02)
    assert fit_to_payments(np.ones(100), 4) is None
