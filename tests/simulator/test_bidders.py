from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pipeline.reserves import myerson_gain
from pipeline.simulator.bidders import Bidders, draw_bids, payments

FIRST = Bidders(2, 1.0, "first_price")


@pytest.mark.parametrize(
    ("count", "reserve", "presence"), [(2, 0.0, 1), (2, 1.2, 1), (3, 0.7, 1), (6, 0.7, 0.3)]
)
def test_no_other_bid_earns_a_bidder_more(count, reserve, presence):
    bidders = replace(FIRST, count=count, sigma=0.8, presence=presence)
    values = stats.lognorm(0.8).ppf((np.arange(100_000) + 0.5) / 100_000)
    rivals = np.sort(np.nan_to_num(bidders.bid_at(values, reserve)))

    def profit(value, bid):
        beats_one = 1 - presence + presence * np.searchsorted(rivals, bid) / len(rivals)
        return (value - bid) * beats_one ** (count - 1)

    for value in (1.3, 2.0, 6.0):
        best = profit(value, np.linspace(reserve, value, 5000)).max()
        own = bidders.bid_at(np.array(value), reserve)
        assert profit(value, own) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_the_best_floor_gains_what_it_would_at_second_price(count):
    values = np.sort(stats.lognorm(1).ppf(stats.qmc.Sobol(count, seed=0).random(2**17)))
    top, second = values[:, -1], values[:, -2]
    revenue = [(np.maximum(second, r) * (top >= r)).mean() for r in np.arange(0, 2, 0.05)]
    unfloored, floored = (
        payments(replace(FIRST, count=count), floor, 200_000, np.random.default_rng(0)).mean()
        for floor in (0.0, 1.35)
    )
    gain = myerson_gain(1.0, count)
    assert gain == pytest.approx(max(revenue) / revenue[0] - 1, abs=0.004)
    assert gain == pytest.approx(floored / unfloored - 1, abs=0.004)


def bids_under(floor, **terms):
    rng, count = np.random.default_rng(0), 100_000
    return draw_bids(replace(FIRST, **terms), np.full(count, floor), rng.random((2, count, 2)), rng)


def test_bidders_respond_partly_or_not_at_all():
    unfloored = bids_under(0.0)
    assert np.array_equal(bids_under(1.0, response=0.0), unfloored)
    # The floor is the median value, so half of the bidders can afford to meet it.
    assert (bids_under(1.0) >= 1).mean() == pytest.approx(0.5, abs=0.005)
    is_raised = bids_under(1.0, response=0.7) > unfloored
    assert is_raised.mean() == pytest.approx(0.7 * 0.5, abs=0.005)
