import polars as pl
import pytest

from pipeline.reserves.audiences.by_replay import plan_by_replay
from pipeline.reserves.audiences.window import open_audiences
from pipeline.reserves.evidence.arms import Split
from pipeline.reserves.evidence.audiences import summarise_audiences
from pipeline.reserves.rules import Rules
from tests.reserves.audiences.markets import auctions
from tests.support import day


def with_fixed_buyer(rows, price):
    """It bids in every other auction from the US, so the best floor there is its price."""
    bid = (
        (price >= pl.col("floor"))
        * price
        * ((pl.col("country") == "US") & (pl.int_range(pl.len()) % 2 == 0))
    )
    top, floor = pl.col("top_bid"), pl.col("floor")
    rows = rows.with_columns(
        top_bid=pl.max_horizontal(top, bid),
        second_bid=pl.max_horizontal("second_bid", pl.min_horizontal(top, bid)),
    )
    return rows.with_columns(
        is_sold=top > 0, payment=pl.max_horizontal("second_bid", floor) * (top > 0)
    )


@pytest.mark.parametrize(("last_price", "lowest", "highest"), [(3.0, 3, 3), (2.6, 0.5, 2.6)])
def test_a_floor_at_a_fixed_bid_stays_while_that_does(last_price, lowest, highest):
    levels, split = {"US": 1.0, "IN": 0.2, "DE": 0.5}, Split.of(0.05, 0)
    cells, bids = [], []
    for number in range(6):
        arms = [
            auctions(levels, floors, count, [number, count], 2).with_columns(
                arm=pl.lit(split.version(day(0), arm))
            )
            for arm, floors, count in (
                ("control", {}, 200),
                ("best", {"US": 3, "IN": 0.25, "DE": 0.65}, 3800),
            )
        ]
        rows = with_fixed_buyer(pl.concat(arms), last_price if number == 5 else 3.0)
        summary = summarise_audiences(rows, ["country"], [])
        cells.append(summary.cells.with_columns(day=day(number), is_judged=True))
        bids.append(summary.bids.with_columns(day=day(number)))
    slots = pl.DataFrame({"slot": ["top"]}).with_columns(
        is_ours=True, seller_value=0.0, least_allowed=0.0
    )
    audiences = open_audiences(pl.concat(cells), slots, {}, day(0))
    floors, _ = plan_by_replay(audiences, pl.concat(bids), Rules())
    assert lowest <= floors["floor"][-1] <= highest
