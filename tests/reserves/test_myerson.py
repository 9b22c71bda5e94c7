import numpy as np
import pytest
from scipy import stats

from pipeline.reserves import myerson_reserve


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
