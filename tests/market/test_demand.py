import numpy as np
import pytest
from scipy import optimize, stats

from pipeline.market.demand import BidDistribution, fit_alphas
from pipeline.market.lognormal import LogNormal


def test_alpha_is_the_rate_of_exponential_bids():
    prices = -np.log(1 - (np.arange(5000) + 0.5) / 5000)
    markets = [BidDistribution(prices / rate, np.ones(5000)) for rate in (1.7, 0.02)]
    assert fit_alphas(markets) == pytest.approx([1.7, 0.02], rel=1e-3)


def test_alpha_is_the_least_squares_fit_to_other_bids():
    bids = stats.lognorm(0.7, scale=np.exp(-0.3))
    prices = np.linspace(0, bids.ppf(0.999), 2000)
    expected = optimize.curve_fit(lambda p, alpha: np.exp(-alpha * p), prices, bids.sf(prices))[0]
    found = fit_alphas([BidDistribution.of_lognormal(LogNormal(-0.3, 0.7))])
    assert found == pytest.approx(expected, rel=2e-3)


def test_fixed_bids_are_not_smeared_over_the_prices_between():
    bids = BidDistribution(np.array([1.0, 2.0]), np.array([30.0, 10.0]))
    assert bids.share_above(np.array([0.9, 1.1, 1.9, 2.1])) == pytest.approx([1, 0.25, 0.25, 0])


def test_uniform_bids_pay_their_order_statistics():
    uniform = BidDistribution((np.arange(1000) + 0.5) / 1000, np.ones(1000))
    assert uniform.expected_payment(4, is_first_price=False) == pytest.approx(3 / 5, rel=1e-3)
    assert uniform.expected_payment(4, is_first_price=True) == pytest.approx(4 / 5, rel=1e-3)
    assert uniform.expected_payment(4, False, kept=0.5) == pytest.approx(3 / 10, rel=1e-3)
