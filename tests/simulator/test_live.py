from dataclasses import replace

import pytest

from pipeline.reserves import myerson_gain, myerson_reserve
from pipeline.simulator.live import (
    Audience,
    Bidders,
    LiveSlot,
    Publisher,
    best_floor,
    revenue_curve,
)
from tests.support import day


@pytest.mark.parametrize("auction_type", ["first_price", "second_price"])
def test_the_true_revenue_is_that_of_auction_theory(auction_type):
    bidders = Bidders(2, 1.0, auction_type)
    curve = revenue_curve(bidders)
    assert curve.max() / curve[0] - 1 == pytest.approx(myerson_gain(1.0, 2), abs=0.002)
    assert best_floor(bidders) == pytest.approx(myerson_reserve(0, 1), rel=0.05)


def test_an_exchange_takes_away_some_of_what_floors_seem_to_gain():
    alone = Bidders(2, 1.0, "first_price")
    gains = [
        c.max() / c[0] - 1 for c in map(revenue_curve, (alone, replace(alone, exchange_level=2)))
    ]
    assert 0 < gains[1] < gains[0] / 2


def test_the_log_pays_the_true_revenue_and_hides_the_bids_under_the_floor():
    slot = LiveSlot(
        "a", Bidders(3, 0.6, "first_price"), (Audience(level=2, own_floor=1.5),), 40_000
    )
    live = Publisher((slot,), shocks={day(1): 0.6}).serve(day(2), None)
    assert live.log["bid"].min() >= 1.5
    paid = live.log.group_by("auction_id").agg("bid")["bid"].list.max().sum() / 1000
    assert paid == pytest.approx(live.served_revenue, rel=0.01)
    assert live.served_revenue == pytest.approx(live.own_revenue)
