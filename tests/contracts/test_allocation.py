import numpy as np
import pytest

from pipeline.contracts.allocation import allocate
from pipeline.contracts.replay import deliver


def test_one_uniform_bidder_gives_the_closed_form_bid_price():
    # r(s) = s(1 - s), so leaving 70% unsold needs the opportunity cost r'(0.3) = 0.4.
    s = np.linspace(0, 1, 2001)[None]
    plan = allocate(np.array([[True]]), np.array([100.0]), s, s * (1 - s), np.array([70.0]), 1.0)
    assert plan.bid_prices == pytest.approx([0.6], abs=1e-3)


@pytest.mark.parametrize("paced", [False, True])
def test_contracts_are_delivered_even_when_every_bid_beats_them(paced):
    matches, targets = np.ones((50, 2), dtype=np.int64), np.array([20, 25])
    winners, _ = deliver(matches, np.full(50, 9.0), np.ones(2), targets, paced)
    assert np.bincount(winners + 1).tolist() == [5, 20, 25]
