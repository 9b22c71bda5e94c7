"""The planner on logs that it had no part in. Expected values are auction theory's."""

from dataclasses import fields

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from pipeline.reserves import myerson_gain, myerson_reserve
from pipeline.reserves.evidence.arms import ARMS, TRIALS
from pipeline.reserves.evidence.day import Summary, summarise
from pipeline.reserves.files.switches import within_settings
from pipeline.reserves.floor_table import FloorTable
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.plan import plan_floors
from pipeline.reserves.planner.tuning import Tuning
from pipeline.reserves.rules import Rules
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, FixedBuyer, LiveSlot, Publisher
from pipeline.simulator.seasons import Seasons
from pipeline.simulator.truth import expected_payment
from tests.shared.project import day

WEAK = LiveSlot("a", Bidders(2, 1.0), daily_auctions=4000)
UNAFRAID = Tuning(shock_loss=1, bad_day_loss=1)


def summary_of(publisher, days, audiences=(), change=lambda rows, number: rows):
    summaries = [
        summarise(change(publisher.serve(day(n), None).auctions, n), audiences) for n in range(days)
    ]
    return Summary(
        *(
            pl.concat(
                getattr(s, part.name).with_columns(day=day(n)) for n, s in enumerate(summaries)
            )
            for part in fields(Summary)
        )
    )


def plan(summary, number, tuning=None, own=0.0, **more):
    facts = Facts({None: FloorTable.flat(own)}, **more)
    [planned] = plan_floors(summary, day(number), facts, tuning or Tuning())
    return planned.floors.with_columns(pl.col(ARMS).fill_null(pl.col("own_floor")))


def all_day(plan):
    return plan.filter(pl.col("hour").is_null()).row(0, named=True)


@pytest.fixture(scope="module")
def weak():
    return summary_of(Publisher((WEAK,)), 10)


@pytest.mark.parametrize("worth", [0, 1.5])
def test_without_fear_of_shocks_the_floor_earns_what_myersons_does(weak, worth):
    row = all_day(plan(weak, 9, UNAFRAID, rules=Rules(seller_value=worth)))
    floors = np.array([0, row["best"], myerson_reserve(0, 1, worth)])
    unsold = stats.lognorm.cdf(floors, 1) ** 2
    none, ours, best = expected_payment(WEAK.bidders, floors) + worth * unsold
    assert ours - none > 0.97 * (best - none)
    assert worth or row["gain"] == pytest.approx(myerson_gain(1.0, 2), abs=0.025)


def test_an_own_floor_under_the_minimum_is_raised_to_it_and_counts_as_no_floor_of_ours():
    strong = summary_of(Publisher((LiveSlot("a", Bidders(12, 0.5)),)), 2)
    row = all_day(within_settings(plan(strong, 1, own=0.1), Rules(min_floor=0.3)))
    assert (row["own_floor"], row["best"]) == (0.3, None)


def test_no_plan_sees_a_later_day(weak):
    assert_frame_equal(plan(weak, 7), plan(summary_of(Publisher((WEAK,)), 8), 7))


def test_a_replay_needs_no_trials_and_strong_competition_gets_no_floor(weak):
    assert all((plan(weak, 9)[arm] == plan(weak, 9)["best"]).all() for arm in TRIALS)
    strong = summary_of(Publisher((LiveSlot("a", Bidders(12, 0.5)),)), 8)
    assert plan(strong, 7)["best"].max() == 0


def test_the_level_follows_hours_audiences_and_weekdays_and_a_shock_at_once():
    seasons = Seasons(hourly_price=0.3, weekday_prices=(1, 1, 1, 1, 1, 0.6, 0.6))
    audiences = (Audience(0.7, 1, 0.5, "GB"), Audience(0.3, 3, 0.5, "US"))
    slot = LiveSlot("a", audiences=audiences, daily_auctions=8000)
    summary = summary_of(
        Publisher((slot,), shocks={day(15): 0.6}, seasons=seasons), 17, ["country"]
    )

    def levels(number):
        rows = plan(summary, number, own=0.5).drop_nulls("hour")
        return rows["level"].to_numpy().reshape(2, 24)

    friday = levels(10)
    assert friday[1] / friday[0] == pytest.approx(3, rel=0.06)
    assert friday[0] / friday[0].mean() == pytest.approx(
        seasons.hour_prices / seasons.hour_prices.mean(), rel=0.08
    )
    moves = [(levels(number) / friday).mean() for number in (11, 13, 15)]
    assert moves == pytest.approx([0.6, 1, 0.6], rel=0.1)


@pytest.mark.parametrize("columns", [("top_bid", "second_bid", "payment"), ("floor",)])
@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_day_in_the_wrong_unit_leads_to_no_floor_far_over_the_best(columns, factor):
    def change(rows, number):
        return rows.with_columns(pl.col(columns) * factor) if number == 7 else rows

    slot = LiveSlot("a", Bidders(2, 1.0), (Audience(own_floor=0.5),), 2000)
    summary = summary_of(Publisher((slot,)), 9, change=change)
    for number in (7, 8):
        assert plan(summary, number, own=0.5)["best"].max() < 1.3 * myerson_reserve(0, 1)


def test_no_floor_counts_on_a_fixed_bid_that_may_fall_or_end():
    slot = LiveSlot("a", audiences=(Audience(level=0.3),), fixed_buyer=FixedBuyer(2.0, 0.7))
    summary = summary_of(Publisher((slot,)), 8)
    floor = all_day(plan(summary, 7))["best"]
    without_it = expected_payment(slot.bidders, np.array([floor, 0]) / 0.3)
    assert floor > 0 and without_it[0] > 0.9 * without_it[1]
    assert all_day(plan(summary, 7, Tuning(fixed_cuts=(0.9,))))["best"] == pytest.approx(1.8)


def test_a_fixed_bid_counts_only_for_its_audience_and_is_remembered_while_away():
    def change(rows, number):
        bids = (pl.col("country") == "US") & (number < 7) & (pl.int_range(pl.len()) % 2 == 0)
        top, second = pl.col("top_bid"), pl.col("second_bid")
        return rows.with_columns(
            top_bid=pl.when(bids).then(top.clip(1.2)).otherwise(top),
            second_bid=pl.when(bids).then(top.clip(second, second.clip(1.2))).otherwise(second),
        )

    slot = LiveSlot("a", Bidders(2, 1.0), (Audience(0.5, 1, 0, "GB"), Audience(0.5, 1, 0, "US")))
    summary = summary_of(Publisher((slot,)), 8, ["country"], change)
    assert set(summary.fixed["audience"]) == {'{"country": "US"}'}
    rows = plan(summary, 7).filter(pl.col("hour").is_null())
    without, with_buyer = rows["best"]
    assert with_buyer <= 1.2 < without


def test_a_fixed_buyers_return_is_an_ordinary_day_and_no_shock():
    def change(rows, number):
        bids = pl.lit(number < 6) & (pl.int_range(pl.len()) % 10 > 0)
        top, second = pl.col("top_bid"), pl.col("second_bid")
        return rows.with_columns(
            top_bid=pl.when(bids).then(top.clip(0.9)).otherwise(top),
            second_bid=pl.when(bids).then(top.clip(second, second.clip(0.9))).otherwise(second),
        )

    summary = summary_of(Publisher((WEAK,)), 12, change=change)
    careful, unafraid = (
        all_day(plan(summary, 11, t, own=0.7))["best"] for t in (Tuning(shock_loss=1), UNAFRAID)
    )
    assert careful <= 0.9 < unafraid


def test_a_day_under_another_price_rule_gets_the_own_floors_and_is_then_forgotten(weak):
    def change(rows, number):
        return rows.with_columns(auction_type=pl.lit("first_price")) if number != 7 else rows

    summary = summary_of(Publisher((WEAK,)), 10, change=change)
    assert [plan(summary, number)["best"].max() for number in (7, 8, 9)] == [0, 0, 0]
    assert plan(weak, 7)["best"].min() > 0
    assert plan_floors(weak, day(60), Facts({}), Tuning()) == []


def test_at_first_price_no_floor_moves_before_a_trial_and_none_is_tried_without_arms():
    slot = LiveSlot("a", Bidders(2, 1.0, "first_price"))
    summary = summary_of(Publisher((slot,)), 8)
    row = all_day(plan(summary, 7))
    assert row["best"] == 0 < row["up"] < row["far_up"]
    assert plan(summary, 7, has_arms=False).select("best").sum().item() == 0


def test_slots_without_bids_and_days_without_logs_are_planned_at_their_own_floors():
    slots = (LiveSlot("a", daily_auctions=1), LiveSlot("b", audiences=(Audience(own_floor=99),)))
    summary = summary_of(Publisher(slots), 2)
    rows = plan(summary, 4, own=99.0)
    assert np.isfinite(rows.select("level", "gain", "best", *TRIALS).to_numpy()).all()
    assert set(rows["slot"]) == {"a", "b"} and set(rows["best"]) == {99}
