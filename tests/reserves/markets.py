"""Small markets for tests of floors, and a literal replay to judge them by."""

import numpy as np
import polars as pl

from tests.shared.reserve_markets import as_day, auction_rows


def literal_revenue(pairs, reserve, seller_value=0):
    return sum(
        max(second, reserve) if top > 0 and top >= reserve else seller_value
        for top, second in pairs
    )


def draw(seed, count=2000, bidders=2, scale=1.0, fixed_bid=None):
    """(hour, top, second) of bidders who are uniform on [0, scale]. The best floor is scale / 2."""
    rng = np.random.default_rng(seed)
    hour = np.sort(rng.integers(24, size=count))
    scale = np.broadcast_to(scale, 24)[hour]
    bids = np.column_stack([np.zeros(count), rng.random((count, bidders)) * scale[:, None]])
    if fixed_bid:
        bids[:, 0] = fixed_bid * (rng.random(count) < 0.7)
    bids.sort(axis=1)
    return hour, bids[:, -1].copy(), bids[:, -2].copy()


def rows(seed, slot="a", floor=0.0, hides_bids=False, **market):
    hour, top, second = draw(seed, **market)
    floor = floor[hour] if np.shape(floor) == (24,) else floor
    if hides_bids:
        top, second = top * (top >= floor), second * (second >= floor)
    return auction_rows(slot, hour, top, second, floor)


def week(days=4, **market):
    return [as_day(number, rows(number, **market)) for number in range(days)]


def recommended(plan, slot="a"):
    return plan.prices.filter("is_recommended", slot=slot)["reserve"].to_numpy()


def verdict(plan, slot="a"):
    return plan.recommendations.row(by_predicate=pl.col("slot") == slot, named=True)
