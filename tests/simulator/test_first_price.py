from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.bench_experiments import SLOT, best_gain
from pipeline.reserves.files.prebid import ModelGroup, Schema, floors_file
from pipeline.simulator.first_price import draw_bids, equilibrium_bids, payments
from pipeline.simulator.loop import Site
from tests.support import day


def bids_under(floor, **market):
    floors = np.full(200_000, floor)
    return draw_bids(replace(SLOT, **market), floors, np.random.default_rng(0)), floors


@pytest.mark.parametrize(("bidders", "reserve"), [(2, 0.0), (2, 1.2), (3, 0.7)])
def test_no_other_bid_earns_a_bidder_more(bidders, reserve):
    slot = replace(SLOT, bidders=bidders, mu=0.2, sigma=0.8)
    values = stats.lognorm(0.8, scale=np.exp(0.2)).ppf((np.arange(100_000) + 0.5) / 100_000)
    rivals = np.sort(np.nan_to_num(equilibrium_bids(slot, values, reserve)))

    def profit(value, bid):
        return (value - bid) * (np.searchsorted(rivals, bid) / len(rivals)) ** (bidders - 1)

    for value in (1.3, 2.0, 6.0):
        best = profit(value, np.linspace(reserve, value, 5000)).max()
        own = equilibrium_bids(slot, np.array(value), reserve)
        assert profit(value, own) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("bidders", [2, 3])
def test_the_best_floor_gains_what_it_would_at_second_price(bidders):
    values = np.sort(stats.lognorm(1).ppf(stats.qmc.Sobol(bidders, seed=0).random(2**17)))
    top, second = values[:, -1], values[:, -2]
    revenue = [(np.maximum(second, r) * (top >= r)).mean() for r in np.arange(0, 2, 0.05)]
    first = [payments(*bids_under(floor, bidders=bidders)).mean() for floor in (0.0, 1.35)]
    gain = best_gain(replace(SLOT, bidders=bidders))
    assert gain == pytest.approx(max(revenue) / revenue[0] - 1, abs=0.004)
    assert gain == pytest.approx(first[1] / first[0] - 1, abs=0.004)


def test_bidders_respond_partly_or_not_at_all_or_leave():
    unfloored = bids_under(0.0)[0]
    assert np.array_equal(bids_under(1.0, response=0.0)[0], unfloored)
    assert (bids_under(1.0, response=0.7)[0] == unfloored).mean() == pytest.approx(0.3, abs=0.01)
    # The floor is the median value, so 0.4 × 0.5 stay away.
    gone = np.isnan(bids_under(1.0, response=0.0, leaving=0.4)[0]).mean()
    assert gone == pytest.approx(0.2, abs=0.01)


def test_delayed_bidders_meet_a_new_floor_only_after_their_delay():
    site = Site([replace(SLOT, daily_auctions=500, delay=2)], 0)
    group = ModelGroup("v", {("a", "*"): 1.0})
    text = floors_file([group], Schema(("adUnitCode",), "|"), "USD", day(0))
    lowest = [np.nanmin(site.serve(day(n), text)[0].bids) for n in range(4)]
    assert [bid >= 1 for bid in lowest] == [False, False, True, True]
