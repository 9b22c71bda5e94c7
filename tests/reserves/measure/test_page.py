import numpy as np
import polars as pl
import pytest

from pipeline.reserves.evidence.arms import Split
from pipeline.reserves.measure.cells import summarise_arms
from pipeline.reserves.measure.page import total_on_page
from tests.reserves.evidence.markets import auctions
from tests.shared.project import day


@pytest.mark.parametrize("days", [1, 5])
def test_intervals_hold_where_the_page_earns_in_lumps_that_no_bid_shows(days):
    split, rng = Split.of(0.05, 0.2), np.random.default_rng(days)
    arms = [split.version(day(0), arm) for arm, w in split.weights.items() for _ in range(w)]
    log = auctions({"US": 1}, {}, 15_000).with_columns(arm=pl.Series(arms * 150), hour=0)
    cells = summarise_arms(log).with_columns(day=day(days))
    page = pl.concat(cells.with_columns(day=day(1 + n)) for n in range(days)).select(
        "slot", "day", "role", "auctions", scale=1.0, is_listed=True
    )
    misses = 0
    for _ in range(40):
        # A third of the revenue is from one click in 500 requests, whatever the arm.
        count = page["auctions"].to_numpy()
        earned = (2 * count + 500 * rng.poisson(count / 500)) / 3000
        tested = total_on_page(cells, page.with_columns(revenue=earned))
        misses += abs(tested.gain) > tested.margin
    assert misses <= 5
