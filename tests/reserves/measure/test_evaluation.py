import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline.reserves.evidence.replay import payments
from pipeline.reserves.measure.evaluation import evaluate
from pipeline.reserves.measure.significance import hourly_interval, hourly_intervals, wilcoxon_p
from tests.reserves.markets import literal_revenue, recommended, rows, verdict, week
from tests.shared.reserve_markets import as_day, auction_rows, plan


@pytest.fixture(scope="module")
def planned():
    return plan(week(floor=0.1, scale=np.linspace(1, 3, 24), count=5000))


def chosen(auctions, planned):
    return evaluate(auctions, planned).policies.filter("is_recommended").row(0, named=True)


def test_the_evaluation_is_the_literal_replay(planned):
    auctions, floors = rows(9, floor=0.1, scale=2.0), recommended(planned)
    bids = auctions.select("hour", "top_bid", "second_bid").rows()
    by_hour = [literal_revenue([b[1:] for b in bids if b[0] == h], floors[h]) for h in range(24)]
    all_day = literal_revenue([b[1:] for b in bids], verdict(planned)["all_day_reserve"])
    row = chosen(auctions, planned)
    assert 1000 * evaluate(auctions, planned).hours["revenue"].to_numpy() == pytest.approx(by_hour)
    assert 1000 * row["revenue"] == pytest.approx(sum(by_hour))
    assert 1000 * row["all_day_revenue"] == pytest.approx(all_day)
    assert 1000 * row["baseline_revenue"] == pytest.approx(auctions["payment"].sum())
    assert row["fill_rate"] == np.mean([top >= floors[h] for h, top, _ in bids])


def test_a_fee_is_not_taken_for_a_gain(planned):
    gross = rows(9, floor=0.1, scale=2.0)
    net = gross.with_columns(pl.col("payment") * 0.8)
    assert chosen(net, planned)["uplift"] == pytest.approx(chosen(gross, planned)["uplift"])


def test_a_payment_above_the_logged_second_bid_is_not_scaled_up(planned):
    full = rows(9, floor=0.1, scale=2.0)
    no_seconds = full.with_columns(second_bid=0.0)
    assert chosen(no_seconds, planned)["uplift"] == pytest.approx(chosen(full, planned)["uplift"])


def test_a_floor_under_the_logged_one_is_unknown_where_bids_are_hidden(planned):
    assert chosen(rows(9, floor=1.8, scale=2.0), planned)["uplift"] > 0
    row = chosen(rows(9, floor=1.8, scale=2.0, hides_bids=True), planned)
    assert [row[c] for c in ("revenue", "uplift", "uplift_low", "fill_rate")] == [None] * 4
    assert row["censored_share"] > 0.9


def test_a_new_slot_counts_as_logged(planned):
    row = chosen(rows(9, "new"), planned)
    assert (row["policy"], row["uplift"]) == ("logged", 0)


def test_a_higher_floor_never_gains_at_first_price(planned):
    auctions = rows(9, scale=2.0).with_columns(
        auction_type=pl.lit("first_price"), payment="top_bid"
    )
    assert chosen(auctions, planned)["uplift_high"] < 0


def test_payments_alone_give_a_modelled_estimate_that_is_not_recommended():
    def draw(seed):
        bids = np.sort(np.random.default_rng(seed).lognormal(0, 1, (24_000, 2)))
        full = auction_rows("a", np.arange(24_000) // 1000, bids[:, 1], bids[:, 0])
        hidden = {"top_bid": 0.0, "second_bid": 0.0, "log_detail": pl.lit("payments")}
        return bids, full.with_columns(**hidden)

    planned = plan([as_day(n, draw(n)[1]) for n in range(4)], assumed_bid_count=2)
    assert verdict(planned)["policy"] == "logged"
    bids, log = draw(9)
    row = evaluate(log, planned).policies.filter(policy="optimal_auction").row(0, named=True)
    floor = planned.prices.filter(policy="optimal_auction")["reserve"][0]
    truth = payments(bids[:, 1], bids[:, 0], floor).sum() / bids[:, 0].sum() - 1
    assert (row["evidence"], row["is_recommended"]) == ("modelled", False)
    assert row["uplift"] == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("count, swing", [(15, 0.0), (100, 0.3), (500, 0.3)])
def test_intervals_cover_the_true_uplift(count, swing):
    """n uniform bidders earn (n-1)/(n+1) + r^n - 2n/(n+1) r^(n+1) at a floor r."""
    rng, cycle = np.random.default_rng(0), 1 + swing * np.cos(np.arange(24) * np.pi / 12)
    second, top = np.sort(rng.random((2, 400, 24, count), np.float32), axis=0) * cycle[:, None]
    baseline = second.sum(axis=2)
    low, high = hourly_intervals(payments(top, second, 0.5).sum(axis=2) - baseline, baseline)
    r = 0.5 / cycle
    truth = (cycle * (r**2 - 4 / 3 * r**3)).sum() / (cycle / 3).sum()
    assert 0.90 <= np.mean((low <= truth) & (truth <= high)) <= 0.98


def test_a_few_hours_give_no_interval():
    assert np.isnan(hourly_interval(np.array([1.0, 2.0]), np.array([5.0, 5.0]))).all()


def test_the_wilcoxon_test_agrees_with_scipy():
    gains = np.random.default_rng(0).normal(0.3, 1, (30, 24))
    gains[10:, :9] = 0
    expected = [stats.wilcoxon(row[row != 0], method="exact").pvalue for row in gains]
    assert wilcoxon_p(gains) == pytest.approx(expected)
