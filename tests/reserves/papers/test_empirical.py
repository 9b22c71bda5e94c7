import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.reserves import POLICIES, best_reserve
from pipeline.reserves.evidence.binning import EDGES, price_levels
from pipeline.reserves.evidence.replay import payments, round_down
from pipeline.reserves.papers.levels import Levels, curves, surplus
from tests.reserves.markets import draw, literal_revenue, rows, week
from tests.shared.reserve_markets import as_day, auction_rows, policies

# Small whole numbers give ties; auctions may have one bid or none.
AUCTIONS = st.lists(st.lists(st.integers(1, 9), max_size=3), min_size=1, max_size=30).map(
    lambda auctions: [tuple(sorted([0, 0, *bids])[:-3:-1]) for bids in auctions]
)


def empirical(policies):
    return policies.prices.filter(policy="empirical")["reserve"].to_numpy()


def levels_of(top, second):
    top, second = top[top > 0], second[top > 0]
    zeros = np.zeros(len(top), int)
    table = price_levels(zeros, zeros, top, second)
    columns = (table[name].to_numpy().copy() for name in Levels._fields[2:])
    return Levels(np.zeros(len(table), np.int32), np.zeros(len(table), np.int32), *columns)


@given(AUCTIONS, st.integers(0, 4), st.integers(0, 4))
def test_the_best_reserve_equals_brute_force(pairs, lowest, seller_value):
    best = best_reserve(*np.array(pairs).T, lowest, seller_value)
    most = max(literal_revenue(pairs, r, seller_value) for r in np.arange(lowest, 11, 0.25))
    assert best >= lowest
    assert literal_revenue(pairs, best, seller_value) == pytest.approx(most)


def test_bids_out_of_order_are_refused():
    with pytest.raises(ValueError, match="top >= second"):
        best_reserve([1.0], [2.0])


@given(AUCTIONS, st.sampled_from([0.001, 0.37, 1.0, 5000.0]))
def test_price_levels_give_exact_revenue_at_their_edges(pairs, unit):
    top, second = np.array(pairs).T * unit
    floors, levels = EDGES[:520:7].copy(), levels_of(top, second)
    expected = [literal_revenue(zip(top, second, strict=True), r) for r in floors]
    assert curves(levels, floors, 1, 1)[0][0, 0] == pytest.approx(expected)
    one_by_one = [surplus(levels, np.full((1, 24), r), 0.0).sum() for r in floors]
    assert one_by_one == pytest.approx(expected)


@pytest.mark.parametrize("decimals", [1, 2, 6])
@pytest.mark.parametrize("sigma", [0.05, 0.4, 1.2])
def test_price_levels_cost_under_half_a_percent(sigma, decimals):
    rng, days, hour = np.random.default_rng(1), [], np.arange(4800) // 200
    for number in range(2):
        second, top = np.sort(rng.lognormal(0.3, sigma, (2, 4800)).round(decimals), axis=0)
        days.append(as_day(number, auction_rows("a", hour, top, second)))
    top, second = pl.concat(d.auctions for d in days)["top_bid", "second_bid"].to_numpy().T
    fixed = policies(days).prices.filter(policy="fixed")["reserve"][0]
    exact = payments(top, second, best_reserve(top, second)).sum()
    assert payments(top, second, fixed).sum() >= 0.995 * exact


@pytest.mark.parametrize("bid, floor", [(1.5, 1.5), (1.23456, 1.2345), (1.13, 1.13)])
def test_a_floor_sits_at_a_fixed_price_bid_and_never_above(bid, floor):
    assert set(empirical(policies(week(fixed_bid=bid)))) == {floor}


def test_a_thin_slot_is_not_priced_past_its_fixed_price_bidder():
    def day(n):
        thin = [rows([n, k], f"thin-{k}", count=40, bidders=1, scale=4.0) for k in range(9)]
        return as_day(n, pl.concat([rows(n, count=40, bidders=1, scale=1.5, fixed_bid=1.0), *thin]))

    floors = policies([day(n) for n in range(4)]).prices.filter(policy="empirical")
    assert floors.filter(slot="a")["reserve"].max() <= 1.0 < floors["reserve"].median()


@given(st.floats(0, 1e5))
def test_rounding_never_goes_up(price):
    assert price - 1.0001e-4 <= round_down(np.array(price)) <= price


def test_each_hour_gets_its_own_floor():
    scale = np.where(np.arange(24) < 12, 1.0, 4.0)
    planned = policies(week(count=12_000, scale=scale))
    assert empirical(planned) == pytest.approx(scale / 2, rel=0.3)
    assert len(set(empirical(policies(week(scale=scale), is_hourly=False)))) == 1


def test_each_size_gets_its_own_floor():
    def day(n):
        small = rows([n, 0], scale=1.0).with_columns(size=pl.lit("300x250"))
        large = rows([n, 1], scale=5.0).with_columns(size=pl.lit("970x250"))
        return as_day(n, pl.concat([small, large]).sort("hour", maintain_order=True))

    planned = policies([day(n) for n in range(4)])
    for size, best in (("300x250", 0.5), ("970x250", 2.5)):
        own = planned.size_prices.filter(size=size)["reserve"].to_numpy()
        assert (own if len(own) else empirical(planned)) == pytest.approx(best, rel=0.2)


def test_a_freak_bid_does_not_set_the_floor():
    hour, top, second = draw(9)
    top[5] = 1e5
    planned = policies([*week(3), as_day(3, auction_rows("a", hour, top, second))])
    assert (
        planned.prices.filter(pl.col("policy").is_in(["fixed", "empirical"]))["reserve"].max() < 1
    )


def test_two_uniform_bidders_get_the_textbook_floor_gain_and_curve():
    tuned = policies(week(count=12_000))
    assert empirical(tuned) == pytest.approx(0.5, abs=0.06)
    gain = tuned.prices.filter(policy="empirical")["held_out_gain"][0]
    assert gain == pytest.approx(12 * (5 / 12 - 1 / 3), rel=0.05)
    assert set(tuned.prices["policy"]) == {*POLICIES, "logged"} - {"optimal_auction"}
    reserve, revenue, fill = tuned.curves["reserve", "revenue", "fill_rate"].to_numpy().T
    assert 25 <= len(reserve) <= 31
    assert revenue == pytest.approx(12 * (1 / 3 + reserve**2 - 4 / 3 * reserve**3), abs=0.06)
    assert fill == pytest.approx(1 - reserve**2, abs=0.01)


def test_a_held_out_day_has_no_part_in_its_own_floor():
    # Fitted to its own day, a floor would gain a quarter. The other day's can only lose or tie.
    tuned = policies([as_day(0, rows(0, scale=1.0)), as_day(1, rows(1, scale=100.0))])
    assert tuned.prices["held_out_gain"].max() < 0.1


def test_no_policy_looks_under_a_floor_that_hides_bids_though_a_few_are_logged():
    def day(n):
        shown, hidden = (rows(n, floor=0.85, hides_bids=hides) for hides in (False, True))
        is_shown = pl.int_range(pl.len()) % 50 == 0
        return as_day(n, pl.concat([shown.filter(is_shown), hidden.filter(~is_shown)]).sort("hour"))

    assert empirical(policies(week(floor=0.85))) == pytest.approx(0.5, abs=0.1)
    tuned = policies([day(n) for n in range(4)])
    assert empirical(tuned).min() == tuned.curves["reserve"].min() == 0.85
