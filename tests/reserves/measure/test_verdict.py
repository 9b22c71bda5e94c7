import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from pipeline.reserves.measure.adjustment import adjusted_payments
from pipeline.reserves.measure.verdict import site_verdict
from tests.reserves.evidence.markets import auctions
from tests.shared.verdict_trials import MARKETS, verdicts


def days(gains, error=1.0):
    return pl.DataFrame({"gain": gains}).with_columns(revenue=100.0, variance=error**2, scatter=0.0)


def test_the_interval_ends_where_the_mixtures_likelihood_ratio_is_twenty():
    high = site_verdict(days([0.0] * 4)).uplift_high
    seen, error = high / (1 + high), 2 / 400

    def likelihood(effect):
        return stats.norm.pdf(seen, effect, error) * stats.norm.pdf(effect, 0, 0.02)

    mixed = integrate.quad(likelihood, -0.1, 0.1, points=[seen])[0]
    assert mixed / stats.norm.pdf(seen, 0, error) == pytest.approx(20, rel=1e-4)


def test_a_look_on_each_of_sixty_days_seldom_finds_what_is_not_there():
    trials = [days(gains) for gains in np.random.default_rng(0).normal(0, 1, (60, 60))]
    looks = [{site_verdict(t.head(n)).verdict for n in range(1, 61)} for t in trials]
    assert sum(found != {"open"} for found in looks) <= 3


def test_the_days_that_an_open_verdict_asks_for_settle_it_four_times_in_five():
    needed = site_verdict(days([1.5], error=2.0)).days_needed
    gains = np.random.default_rng(0).normal(1.5, 2, (400, 1 + needed))
    settled = np.mean([site_verdict(days(trial, 2.0)).verdict == "gain" for trial in gains])
    assert 0.74 < settled < 0.88


def test_two_percent_shows_within_two_weeks():
    found = verdicts(MARKETS["second price, 3 bidders"].pools(0.02), 14, 100_000, seed=1)[-1]
    assert found.verdict == "gain" and found.uplift_low < 0.02 < found.uplift_high


def test_the_adjustment_takes_out_the_audiences_and_keeps_the_sum():
    log = auctions({"USA": 10, "IND": 0.5}, {}, 5000)
    adjusted = adjusted_payments(log, ["country"])
    within = log.select(pl.col("payment") - pl.col("payment").mean().over("country"))["payment"]
    assert adjusted.sum() == pytest.approx(log["payment"].sum())
    assert adjusted.var() == pytest.approx(within.var(), rel=0.01)
