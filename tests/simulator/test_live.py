from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from pipeline.reserves import myerson_gain, myerson_reserve
from pipeline.reserves.evidence.arms import BEST, Split
from pipeline.simulator.ad_server import experiment_file
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher
from pipeline.simulator.markets import draw_market
from pipeline.simulator.publisher import write_log
from pipeline.simulator.seasons import Seasons
from pipeline.simulator.truth import best_floor, expected_payment, revenue_curve
from tests.shared.floor_stages import run_floors
from tests.shared.project import day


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


RARE = Bidders(10, 0.8, presence=0.2, shared_sigma=0.4)
EXCHANGE = {"exchange_level": 1.0, "is_exchange_floored": True}


@pytest.mark.parametrize("buyer", [None, FixedBuyer(2.5, 0.4)])
@pytest.mark.parametrize(
    "bidders",
    [
        RARE,
        replace(RARE, **EXCHANGE),
        replace(RARE, auction_type="first_price", exchange_level=0.7),
        replace(RARE, auction_type="first_price", response=0.5, **EXCHANGE),
    ],
)
def test_what_the_page_earns_averages_to_its_true_revenue(bidders, buyer):
    slot = LiveSlot("a", bidders, (Audience(level=2, own_floor=2.2),), 150_000, fixed_buyer=buyer)
    seasons = Seasons(hourly_price=0.3, hourly_traffic=0.6, daily_noise=0.1)
    live = Publisher((slot,), seasons=seasons).serve(day(0), None)
    assert live.earned["revenue"].sum() == pytest.approx(live.served_revenue, rel=0.008)
    assert live.best_revenue >= live.own_revenue == pytest.approx(live.served_revenue)


def test_both_price_rules_earn_the_same_from_bidders_who_seldom_take_part():
    first = replace(RARE, auction_type="first_price")
    floors = np.array([0, 0.5, 1, 2, 4])
    assert expected_payment(first, floors) == pytest.approx(
        expected_payment(RARE, floors), rel=0.004
    )


def with_floor(floor):
    return {"prebid-floors.json": experiment_file(day(0), {BEST: {"a": floor}}, Split.of(0, 0))}


def test_late_bidders_first_lose_to_a_floor_what_deaf_ones_do_and_then_meet_it():
    def days(**terms):
        slot = LiveSlot("a", Bidders(2, 1.0, "first_price", **terms), daily_auctions=40_000)
        publisher = Publisher((slot,))
        return [publisher.serve(day(n), with_floor(1.2)) for n in range(3)]

    late, deaf, prompt = days(delay=2), days(response=0), days()
    for live, twin in zip(late, (*deaf[:2], prompt[2]), strict=True):
        assert live.served_revenue == pytest.approx(twin.served_revenue, rel=0.002)
        assert live.auctions["payment"].sum() == pytest.approx(twin.auctions["payment"].sum())
    assert late[1].served_revenue < late[1].own_revenue < late[2].served_revenue


def test_a_floor_at_a_fixed_bid_is_the_best_until_that_buyer_moves():
    buyer = FixedBuyer(6.0, 0.6, {day(1): 0.9})
    publisher = Publisher((LiveSlot("a", fixed_buyer=buyer),))
    before, after = (publisher.serve(day(n), with_floor(6.0)) for n in range(2))
    assert before.served_revenue == pytest.approx(before.best_revenue)
    assert before.served_revenue == pytest.approx(0.6 * 6 * 6, rel=0.01)
    assert after.served_revenue < 0.01 * before.served_revenue


def test_prices_and_traffic_follow_the_clock_and_the_calendar():
    week = (1, 1, 1, 1, 1, 0.6, 0.6)
    seasons = Seasons(0.3, 20, 0.5, week, week, quarter_end=0.1)
    publisher = Publisher((LiveSlot("a", daily_auctions=100_000),), seasons=seasons)
    friday, saturday = (publisher.serve(day(n), None).auctions for n in (18, 19))
    assert len(saturday) == 60_000
    assert saturday["payment"].mean() / friday["payment"].mean() == pytest.approx(0.6, rel=0.02)
    hours = friday.group_by("hour").agg("payment").sort("hour")["payment"]
    assert hours[20].mean() / hours[8].mean() == pytest.approx(np.exp(0.6), rel=0.04)
    assert len(hours[15]) / len(hours[3]) == pytest.approx(np.exp(1), rel=0.08)
    last, first = (seasons.day_price(on, 0) for on in (date(2026, 3, 31), date(2026, 4, 1)))
    assert (last, first) == pytest.approx(np.exp([0.1, -0.1]))


def test_the_auctions_are_those_that_the_warehouse_makes_of_the_log(project):
    market = draw_market(3)
    live = market.publisher.serve(market.start, None)
    write_log(live.log, project.logs / "log.csv")
    run_floors(project, "auctions")
    columns = ("slot", "hour", "size", "country", "floor", "top_bid", "second_bid", "payment")
    stored, direct = (
        rows.select(columns).sort(columns) for rows in (project.table("auctions"), live.auctions)
    )
    assert_frame_equal(stored, direct)
