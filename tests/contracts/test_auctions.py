import polars as pl
import pytest

from pipeline.contracts.auctions import slots_showing_low_bids, with_top_and_second

NAMES = ["top_bid", "second_bid", "floor", "payment", "is_sold", "can_rise"]


def auctions(*rows, days=None):
    frame = pl.DataFrame(list(rows), NAMES, orient="row")
    day = pl.Series(days or [0] * len(rows))
    return frame.with_columns(slot=pl.lit("a"), day=day, is_one_buyer=False)


@pytest.mark.parametrize(
    ("row", "may_go_lower", "payments"),
    [
        ((5.0, 2.0, 1.0, 2.0, True, True), [], [2, 2, 3, 0]),
        ((5.0, 0.2, 1.0, 1.0, True, True), [], [1, 1, 3, 0]),
        ((5.0, 0.2, 1.0, 1.0, True, True), ["a"], [0.2, 0.5, 3, 0]),
        ((0.7, 0.2, 1.0, 0.0, False, True), [], [0, 0, 0, 0]),
        ((0.7, 0.2, 1.0, 0.0, False, True), ["a"], [0.2, 0.5, 0, 0]),
        ((5.0, 2.0, 1.0, 5.0, True, False), ["a"], [5, 5, 5, 0]),
        ((0.7, 0.2, 1.0, 0.0, False, False), ["a"], [0, 0, 0, 0]),
        ((0.0, 0.0, 0.0, 2.0, True, False), [], [2, 2, 0, 0]),
    ],
)
def test_what_an_auction_pays_at_other_reserves(row, may_go_lower, payments):
    top, second = with_top_and_second(auctions(row), may_go_lower).select("top", "second").row(0)
    assert [max(second, p) * (top >= p) for p in (0, 0.5, 3, 6)] == payments


def test_low_bids_must_be_shown_on_every_day_with_a_floor():
    under, over = (0.7, 0.0, 1.0, 0.0, False, True), (5.0, 0.0, 1.0, 1.0, True, True)
    assert slots_showing_low_bids(auctions(under, over)) == ["a"]
    assert slots_showing_low_bids(auctions(under, over, days=[0, 1])) == []
