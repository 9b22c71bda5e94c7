import numpy as np
import pytest

from pipeline.market.demand import BidDistribution, fit_alpha, peak_arrivals


def test_alpha_is_the_rate_of_exponential_bids():
    prices = -np.log(1 - (np.arange(5000) + 0.5) / 5000) / 1.7
    assert fit_alpha(BidDistribution(prices, np.ones(5000))) == pytest.approx(1.7, rel=1e-3)


def test_all_arrivals_are_the_configured_share_of_demand():
    assert peak_arrivals(1000, eta=0.2, arrival_share=0.4) / 0.2 == pytest.approx(400)


def test_uniform_bids_pay_their_second_order_statistic():
    uniform = BidDistribution((np.arange(1000) + 0.5) / 1000, np.ones(1000))
    assert uniform.expected_payment(4, is_first_price=False) == pytest.approx(3 / 5, rel=1e-3)
    assert uniform.expected_payment(4, False, kept=0.5) == pytest.approx(3 / 10, rel=1e-3)
