"""A night's plan as users read it. Two bidders uniform on [0, 1] have the best floor 1/2."""

import numpy as np
import polars as pl
import pytest

from pipeline.reserves.floor_table import ANY, HOUR, FloorTable
from pipeline.reserves.measure.evaluation import evaluate
from tests.reserves.markets import recommended, rows, verdict, week
from tests.shared.reserve_markets import as_day, plan


def earned(floor, scale=1.0):
    r = np.minimum(floor / scale, 1)
    return scale * (1 / 3 + r**2 - 4 / 3 * r**3)


@pytest.fixture(scope="module")
def days():
    return week(floor=0.1)


def test_the_floor_takes_most_of_the_textbook_gain_and_survives_a_fall_of_40_percent():
    planned = plan(week(count=12_000))
    floors, slot = recommended(planned), verdict(planned)
    assert (earned(floors) - 1 / 3).min() > 0.75 / 12
    assert (earned(floors, 0.6) > 0.9 * earned(0, 0.6)).all()
    true_gain = 12 * (earned(slot["all_day_reserve"]) - 1 / 3)
    assert (slot["policy"], slot["held_out_gain"]) == ("planned", None)
    assert slot["expected_gain"] == pytest.approx(true_gain, rel=0.15)


def test_floors_that_are_already_best_lose_next_to_nothing():
    def day(n):
        counts = [30] * 30 + [300] * 30 + [3000] * 10
        return pl.concat(rows([n, k], f"s{k:02}", 0.5, count=c) for k, c in enumerate(counts))

    chosen = plan([as_day(n, day(n)) for n in range(4)], compared_slots=0).recommendations
    assert (chosen["policy"] != "logged").sum() <= 2
    assert chosen["is_exported"].all()


def test_thin_slots_borrow_a_floor_in_their_own_scale():
    scales = np.geomspace(0.1, 10, 60)

    def day(n):
        return pl.concat(rows([n, k], f"s{k:02}", count=25, scale=s) for k, s in enumerate(scales))

    planned = plan([as_day(n, day(n)) for n in range(5)])
    pooled = planned.prices.filter(policy="empirical", hour=0)["reserve"]
    assert np.median(pooled / scales) == pytest.approx(0.5, abs=0.1)
    scored = evaluate(day(9), planned).policies.filter("is_recommended")
    assert scored["revenue"].sum() > 1.15 * scored["baseline_revenue"].sum()


def test_one_day_gives_the_policies_floors_and_changes_none(days):
    planned = plan(days[:1])
    assert "One day" in verdict(planned)["reason"] and set(recommended(planned)) == {0.1}
    assert planned.prices.filter(policy="fixed")["reserve"][0] == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("count", [40, 3000])
@pytest.mark.parametrize(
    "rules, low, high",
    [
        ({"min_floor": 0.7}, 0.7, 0.8),
        ({"max_floor": 0.3}, 0.1, 0.3),
        ({"max_floor": 0.05}, 0.05, 0.05),
        ({"max_move": 0.2}, 0.1, 0.3),
        ({"min_fill_rate": 0.91}, 0.1, 0.36),
        ({"seller_value": 0.4}, 0.4, 0.85),
    ],
)
def test_the_settings_bound_the_floors(count, rules, low, high):
    planned = plan(week(floor=0.1, count=count), **rules)
    assert low <= recommended(planned).min() <= recommended(planned).max() <= high
    assert low <= verdict(planned)["all_day_reserve"] <= high
    compared = planned.prices.filter(~pl.col("policy").is_in(["zero", "logged"]))["reserve"]
    assert len(compared) and compared.min() >= rules.get("min_floor", 0)
    assert compared.max() <= rules.get("max_floor", np.inf)


def test_the_expected_gain_is_that_of_the_floor_within_the_bounds():
    capped = verdict(plan(week(count=12_000), max_floor=0.15))
    assert capped["expected_gain"] == pytest.approx(12 * (earned(0.15) - 1 / 3), rel=0.15)
    assert verdict(plan(week(floor=0.5), max_floor=0.1))["expected_gain"] is None


def test_a_contract_is_the_sellers_value_where_it_is_higher(days):
    planned = plan(days, {"a": 0.4}, seller_value=0.1)
    floors = recommended(planned)
    with_unsold, best = (earned(r) + 0.4 * r**2 for r in (floors, (1 + 0.4) / 2))
    assert floors.min() >= 0.4 and with_unsold.min() > 0.95 * best
    assert verdict(planned)["is_raised_by_contracts"] and verdict(planned)["ordinary_floor"] == 0.1
    assert not verdict(plan(days, {"a": 0.05}, seller_value=0.1))["is_raised_by_contracts"]


def test_first_price_keeps_its_floor_unless_a_contract_raises_it(days):
    first = {
        "auction_type": pl.lit("first_price"),
        "payment": pl.col("top_bid") * pl.col("is_sold"),
    }
    first_price = [as_day(n, day.auctions.with_columns(**first)) for n, day in enumerate(days)]
    planned = plan(first_price)
    assert set(planned.prices["policy"]) == {"logged"} and set(recommended(planned)) == {0.1}
    assert "Only test groups" in verdict(planned)["reason"]
    raised = plan(first_price, {"a": 0.4})
    assert set(recommended(raised)) == {0.4} and verdict(raised)["is_raised_by_contracts"]


def test_a_floor_comes_down_by_at_most_a_step_where_the_log_hides_the_bids_under_it():
    floors = recommended(plan(week(floor=0.85, hides_bids=True)))
    assert floors.min() >= 0.85 / 1.25 / 1.05 and floors.max() < 0.8


@pytest.mark.parametrize("floor", [1.13, 1.1357])
def test_a_fixed_price_bid_at_the_floor_is_no_reason_to_step_down(floor):
    planned = plan(week(floor=floor, hides_bids=True, fixed_bid=1.1357, scale=1.3))
    assert recommended(planned).min() >= floor


def test_a_floor_follows_a_fall_of_the_market_within_two_days():
    fallen = [as_day(n, rows(n, floor=0.5, scale=0.6, hides_bids=True)) for n in (8, 9)]
    floors = recommended(plan([*week(8, floor=0.5, hides_bids=True), *fallen]))
    # The log still shows 0.5, so one step down is as near to the best of 0.3 as it may go.
    assert floors.max() < 1.11 * 0.5 / 1.25 and earned(floors, 0.6).min() > 1.3 * earned(0.5, 0.6)


def test_own_floors_by_hour_that_are_best_are_carried_on():
    scale = 1 + np.arange(24) / 24
    floors = np.round(scale / 2, 3)
    hours = {str(hour): FloorTable.flat(floor) for hour, floor in enumerate(floors)}
    own = FloorTable.by_hour(hours | {ANY: FloorTable.flat(0.5)})
    assert own.fields == (HOUR,)
    planned = plan(week(floor=floors, scale=scale), own={"a": own})
    assert (recommended(planned) == floors).mean() > 0.9
    assert (earned(recommended(planned), scale) > 0.998 * earned(floors, scale)).all()


def test_own_floors_by_size_that_are_best_are_carried_on():
    def day(n):
        small = rows([n, 0], floor=0.5).with_columns(size=pl.lit("300x250"))
        large = rows([n, 1], floor=2.5, scale=5.0).with_columns(size=pl.lit("970x250"))
        return as_day(n, pl.concat([small, large]).sort("hour", maintain_order=True))

    own = FloorTable.of_rules([({}, 0.5), ({"size": "970x250"}, 2.5)])
    planned = plan([day(n) for n in range(3)], own={"a": own})
    assert (verdict(planned)["policy"], verdict(planned)["is_exported"]) == ("logged", True)
    kept = planned.size_prices.filter(policy="logged")
    assert set(kept.select("size", "reserve").iter_rows()) == {("300x250", 0.5), ("970x250", 2.5)}


@pytest.mark.parametrize("count", [3, 500])
def test_a_slot_without_any_bid_keeps_its_floor(count):
    planned = plan(week(count=count, scale=0.0))
    assert verdict(planned)["policy"] == "logged"
    assert set(evaluate(rows(9, scale=0.0), planned).policies["revenue"]) == {0}
