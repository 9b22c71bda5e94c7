"""The planner in closed loop: short versions of benchmarks/bench_markets.py."""

from dataclasses import replace
from types import SimpleNamespace

import polars as pl
import pytest

from pipeline.reserves.evidence.day import summarise
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher
from pipeline.simulator.markets import Market, draw_market
from pipeline.simulator.seasons import Seasons
from tests.shared.planner_loop import play
from tests.shared.project import START, day

FIRST = Bidders(2, 1.0, "first_price")


def month(slot, days, watch=None, **terms):
    publisher = Publisher((slot,), "page_script", **terms)
    return play(Market(publisher, START, (), frozenset(), {}), days, watch=watch)


def uplift(days):
    return sum(d.served for d in days) / sum(d.own for d in days) - 1


def share(days):
    return sum(d.served - d.own for d in days) / sum(d.best - d.own for d in days)


def test_weekends_40_percent_down_cost_little_from_the_first_one_on():
    seasons = Seasons(0.2, weekday_prices=(1, 1, 1, 1, 1, 0.6, 0.6))
    days = month(LiveSlot("a", Bidders(2, 0.8)), 21, seasons=seasons)
    assert all(uplift([d]) > -0.03 for d in days) and share(days[14:]) > 0.7


def test_a_fall_of_40_percent_costs_at_most_a_tenth_and_is_over_in_two_days():
    days = month(LiveSlot("a", Bidders(2, 0.5)), 14, shocks={day(10): 0.6})
    assert uplift(days[9:10]) > 0.02 and uplift(days[10:11]) > -0.1
    assert all(uplift([d]) > 0 for d in days[12:])


def test_a_large_buyer_who_lowers_a_fixed_bid_costs_nothing():
    days = month(LiveSlot("a", fixed_buyer=FixedBuyer(5.0, 0.6, {day(9): 0.9})), 12)
    assert all(uplift([d]) > 0 for d in days[8:])


def test_cheap_traffic_that_no_audience_tells_apart_costs_one_day():
    dear, cheap = Audience(0.97, 3, 0.2), Audience(0.03, 0.8, 0.2, "IN")
    shifted = (replace(dear, share=0.48), replace(cheap, share=0.52))
    before, after = (
        Publisher((LiveSlot("a", Bidders(2, 0.8), mix),), "page_script")
        for mix in ((dear, cheap), shifted)
    )
    site = SimpleNamespace(
        slots=before.slots,
        serve=lambda when, files: (before, after)[when >= day(10)].serve(when, files),
    )
    days = play(Market(site, START, (), frozenset(), {}), 14)
    assert uplift(days[9:10]) > 0.02 > -0.03 > uplift(days[10:11])
    assert all(uplift([d]) >= 0 for d in days[11:]) and uplift(days[12:]) > 0.005


def test_first_price_bidders_who_respond_are_learned_and_others_cost_little():
    assert share(month(LiveSlot("a", FIRST, daily_auctions=20_000), 21)[14:]) > 0.7
    assert uplift(month(LiveSlot("a", replace(FIRST, response=0)), 14)) > -0.005


def test_a_competing_exchange_keeps_the_replayed_floor_away():
    bidders = Bidders(2, 1.0, exchange_level=2, exchange_sigma=0.5, is_exchange_floored=True)
    assert uplift(month(LiveSlot("a", bidders), 10)) > -0.005


def test_second_price_floors_end_once_the_arms_show_that_bidders_stay_away(monkeypatch):
    def with_fewer_bids(auctions, fields):
        stays_away = (pl.col("floor") > 0) & (pl.int_range(pl.len()) % 4 == 0)
        return summarise(
            auctions.with_columns(pl.col("top_bid", "second_bid") * ~stays_away), fields
        )

    monkeypatch.setattr("tests.shared.planner_loop.summarise", with_fewer_bids)
    plans = []
    month(LiveSlot("a", Bidders(2, 0.8)), 9, lambda *seen: plans.append(seen[2]))
    floors = [plan["best"].max() or 0 for plan in plans]
    assert floors[1] > 0 and floors[-3:] == [0, 0, 0]
    assert plans[-1]["up"].max() > 0, "one trial goes on, so that a false alarm can end"


def test_the_brake_stops_floors_whose_payments_fall_short_of_their_bids(monkeypatch):
    def with_short_payments(auctions, fields):
        is_short = pl.col("arm").str.contains("2026-01-12-best").fill_null(False)
        return summarise(auctions.with_columns(pl.col("payment") * (1 - 0.6 * is_short)), fields)

    monkeypatch.setattr("tests.shared.planner_loop.summarise", with_short_payments)
    floors = []
    month(
        LiveSlot("a", Bidders(2, 1.0)), 9, lambda *seen: floors.append(seen[2]["best"].max() or 0)
    )
    assert floors[7] > 1 and floors[8] == 0


@pytest.mark.parametrize("seed", [2000, 2001])
def test_no_drawn_market_loses_a_month(seed):
    assert uplift(play(draw_market(seed))) > -0.005
