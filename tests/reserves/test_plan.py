import numpy as np
import polars as pl
import pytest

from benchmarks.reserve_markets import as_day, plan
from pipeline.reserves import POLICIES
from pipeline.reserves.measure.evaluation import evaluate
from tests.reserves.markets import recommended, rows, verdict, week


@pytest.fixture(scope="module")
def days():
    return week(floor=0.1)


def changed(days, **columns):
    return [as_day(n, day.auctions.with_columns(**columns)) for n, day in enumerate(days)]


def test_two_uniform_bidders_get_the_textbook_floor_and_gain():
    planned = plan(week(count=12_000))
    assert recommended(planned) == pytest.approx(0.5, abs=0.06)
    assert verdict(planned)["held_out_gain"] == pytest.approx(12 * (5 / 12 - 1 / 3), rel=0.05)
    assert set(planned.prices["policy"]) == {*POLICIES, "logged"} - {"optimal_auction"}
    reserve, revenue, fill = planned.curves["reserve", "revenue", "fill_rate"].to_numpy().T
    assert 25 <= len(reserve) <= 31
    assert revenue == pytest.approx(12 * (1 / 3 + reserve**2 - 4 / 3 * reserve**3), abs=0.06)
    assert fill == pytest.approx(1 - reserve**2, abs=0.01)


def test_floors_that_are_already_best_are_kept():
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
    floors = planned.prices.filter(policy="empirical", hour=0)
    assert floors["is_recommended"].mean() > 0.9
    assert np.median(floors["reserve"] / scales) == pytest.approx(0.5, abs=0.1)
    scored = evaluate(day(9), planned).policies.filter("is_recommended")
    assert scored["revenue"].sum() > 1.15 * scored["baseline_revenue"].sum()


def test_a_held_out_day_has_no_part_in_its_own_floor():
    # Fitted to its own day, a floor would gain a quarter. The other day's can only lose or tie.
    planned = plan([as_day(0, rows(0, scale=1.0)), as_day(1, rows(1, scale=100.0))])
    assert verdict(planned)["policy"] == "logged"
    assert planned.prices["held_out_gain"].max() < 0.1


def test_one_day_gives_floors_but_recommends_none(days):
    planned = plan(days[:1])
    assert "One day" in verdict(planned)["reason"]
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
    assert planned.prices.filter(pl.col("policy") != "zero")["reserve"].max() <= high or low >= 0.4


def test_a_contract_is_the_sellers_value_where_it_is_higher(days):
    planned = plan(days, {"a": 0.4}, seller_value=0.1)
    assert recommended(planned) == pytest.approx((1 + 0.4) / 2, abs=0.06)
    assert verdict(planned)["is_raised_by_contracts"]
    assert not verdict(plan(days, {"a": 0.05}, seller_value=0.1))["is_raised_by_contracts"]


def test_first_price_keeps_its_floor_unless_a_contract_raises_it(days):
    first_price = changed(days, auction_type=pl.lit("first_price"))
    planned = plan(first_price)
    assert set(planned.prices["policy"]) == {"logged"} and set(recommended(planned)) == {0.1}
    assert "first price" in verdict(planned)["reason"]
    raised = plan(first_price, {"a": 0.4})
    assert set(recommended(raised)) == {0.4} and verdict(raised)["is_raised_by_contracts"]


def test_a_floor_comes_down_by_one_step_where_the_log_hides_the_bids_under_it():
    assert recommended(plan(week(floor=0.85))) == pytest.approx(0.5, abs=0.1)
    hidden = plan(week(floor=0.85, hides_bids=True))
    assert recommended(hidden) == pytest.approx(0.85 / 1.25, abs=2e-4)
    assert hidden.curves["reserve"].min() == 0.85


def test_a_few_rejected_bids_show_nothing_under_the_floor():
    def day(n):
        shown, hidden = (rows(n, floor=0.85, hides_bids=hides) for hides in (False, True))
        is_shown = pl.int_range(pl.len()) % 50 == 0
        return as_day(n, pl.concat([shown.filter(is_shown), hidden.filter(~is_shown)]).sort("hour"))

    planned = plan([day(n) for n in range(4)])
    assert recommended(planned) == pytest.approx(0.85 / 1.25, abs=2e-4)
    assert planned.curves["reserve"].min() == 0.85


@pytest.mark.parametrize("floor", [1.13, 1.1357])
def test_a_fixed_price_bid_at_the_floor_is_no_reason_to_step_down(floor):
    planned = plan(week(floor=floor, hides_bids=True, fixed_bid=1.1357, scale=1.3))
    assert recommended(planned).min() >= floor


def test_a_floor_steps_down_when_its_sales_have_gone():
    days = [
        *week(floor=0.5, hides_bids=True),
        as_day(4, rows(4, floor=0.5, scale=0.3, hides_bids=True)),
    ]
    assert recommended(plan(days)) == pytest.approx(0.4, abs=2e-4)


def test_a_rise_of_the_market_is_followed_only_once_it_has_lasted():
    def after(days):
        scales = [1] * (7 - days) + [2] * days
        logs = [
            as_day(n, rows(n, floor=0.5, scale=s, hides_bids=True)) for n, s in enumerate(scales)
        ]
        return verdict(plan(logs))["all_day_reserve"]

    assert after(2) < 0.65 and after(4) == pytest.approx(1, abs=0.15)


def test_hourly_logged_floors_are_carried_on():
    floors = np.round(0.45 + np.arange(24) / 200, 3)
    planned = plan(week(floor=floors))
    assert (verdict(planned)["policy"], verdict(planned)["is_exported"]) == ("logged", True)
    assert list(recommended(planned)) == list(floors)


def test_logged_floors_by_size_are_carried_on():
    def day(n):
        small = rows([n, 0], floor=0.5).with_columns(size=pl.lit("300x250"))
        large = rows([n, 1], floor=2.5, scale=5.0).with_columns(size=pl.lit("970x250"))
        return as_day(n, pl.concat([small, large]).sort("hour", maintain_order=True))

    planned = plan([day(n) for n in range(3)])
    assert (verdict(planned)["policy"], verdict(planned)["is_exported"]) == ("logged", True)
    kept = planned.size_prices.filter(policy="logged")
    assert set(kept.select("size", "reserve").iter_rows()) == {("300x250", 0.5), ("970x250", 2.5)}
    assert (
        evaluate(day(5).auctions, planned).policies.filter("is_recommended")["uplift"].item() == 0
    )


@pytest.mark.parametrize("count", [3, 500])
def test_a_slot_without_any_bid_keeps_its_floor(count):
    planned = plan(week(count=count, scale=0.0))
    assert verdict(planned)["policy"] == "logged"
    assert set(evaluate(rows(9, scale=0.0), planned).policies["revenue"]) == {0}
