import numpy as np
import pytest
from scipy import stats

from pipeline.market.lognormal import LogNormal, match_payments


@pytest.mark.parametrize(("xi", "phi"), [(2, 0.790562), (3.39, 1.402255), (9.63, 2.973937)])
def test_expected_payment_meets_the_reference_values(xi, phi):
    assert LogNormal(0, 1).second_moment(xi) == pytest.approx(phi, abs=1e-6)


def test_the_top_of_two_bids_has_its_closed_form():
    expected = 2 * np.exp(0.3 + 0.8**2 / 2) * stats.norm.cdf(0.8 / np.sqrt(2))
    assert LogNormal(0.3, 0.8).top_moment(2) == pytest.approx(expected)


def test_payments_alone_give_back_the_bid_distribution():
    bids = np.sort(np.random.default_rng(0).lognormal(0.5, 0.7, (200_000, 4)))
    found = match_payments(bids[:, -2].mean(), bids[:, -2].std(), 4, is_first_price=False)
    assert (found.mu, found.sigma) == pytest.approx((0.5, 0.7), abs=0.01)
