import numpy as np
import pytest

from pipeline.market.ets import refine_with_ets
from pipeline.market.forecast import complete_days, forecast_days
from tests.shared.project import real_data
from tests.shared.traffic import backtest, daily_impressions, weighted_error

WEEK = np.array([1.2, 1.25, 1.2, 1.1, 1.0, 0.55, 0.7])
HOURS = 1000 * (1 + 0.7 * np.cos((np.arange(24) - 14) / 24 * 2 * np.pi))


def test_real_traffic_is_forecast_better_than_by_the_same_day_last_week():
    traffic = daily_impressions(real_data("traffic/daily_impressions.csv"))
    last_week = weighted_error(traffic[:, 14:], traffic[:, 7:-7])
    truth, expected, _, _ = backtest(traffic)
    assert last_week == pytest.approx(0.196, abs=5e-4)
    assert weighted_error(truth, expected) < last_week


def test_each_slot_keeps_its_own_week_across_missing_days():
    weeks = np.array([WEEK, WEEK, WEEK[::-1]])
    history = 1000 * np.tile(weeks, 5)
    history[:, [9, 30, 34]] = np.nan
    assert forecast_days(history, 7).expected == pytest.approx(1000 * weeks, rel=0.08)


@pytest.mark.parametrize("days", [2, 7, 14, 35])
@pytest.mark.parametrize("drift", [0, 0.04])
def test_the_promised_supply_comes_at_least_about_as_often_as_promised(days, drift):
    rng = np.random.default_rng(0)
    size = (500, days + 30)
    level = np.exp(np.cumsum(rng.normal(0, drift, size), axis=1) + rng.normal(0, 0.1, size))
    week = 1 + (np.resize(WEEK, size[1]) - 1) * (1 if days >= 7 else 0.3)
    traffic = rng.poisson(2000 * level * week).astype(float)
    promised = forecast_days(traffic[:, :days], 30).quantile(0.05)
    assert (traffic[:, days:] >= promised).mean() > 0.94
    assert promised[:, 0].sum() > 0.55 * traffic[:, days].sum()


def test_intervals_widen_when_many_slots_have_been_falling_off_cliffs():
    rng = np.random.default_rng(0)
    history = 1000 * rng.lognormal(0, 0.05, (200, 28))
    calm = forecast_days(history, 1).quantile(0.05)[0]
    history[np.arange(1, 200), rng.integers(21, 28, 199)] /= 2
    assert forecast_days(history, 1).quantile(0.05)[0] < 0.9 * calm


def test_ets_replaces_only_chosen_series_that_have_two_weeks():
    history = 1000 * np.tile(WEEK, (3, 4)) * np.random.default_rng(0).lognormal(0, 0.01, (3, 28))
    history[1, :20] = history[0, -1] = np.nan
    plain = forecast_days(history, 7)
    refined = refine_with_ets(plain, history, np.array([0, 1]))
    assert refined.expected[0] == pytest.approx(1000 * WEEK, rel=0.03)
    assert (refined.expected[0] != plain.expected[0]).all()
    assert (refined.expected[1:] == plain.expected[1:]).all()


@pytest.mark.parametrize(
    ("share", "is_used"),
    [
        (np.arange(24) < 9, False),
        (np.arange(24) > 5, False),
        ((np.arange(24) == 0) * 0.005, False),
        (abs(np.arange(24) - 12) > 1, False),
        (0, False),
        (0.03, True),
        (1 + 20 * (np.arange(24) == 20), True),
    ],
    ids=["so far", "first day", "stray rows", "outage", "missing", "real fall", "burst"],
)
def test_only_days_that_lack_hours_are_left_out(share, is_used):
    for others in (1, 6):
        scale = complete_days(np.vstack([*[HOURS] * others, HOURS * share]).round())
        assert (scale[:-1] == 1).all()
        assert scale[-1] == 1 if is_used else np.isnan(scale[-1])


def test_two_half_days_are_scaled_up():
    hourly = np.array([HOURS * (np.arange(24) >= 13), HOURS * (np.arange(24) < 13)])
    assert complete_days(hourly) * hourly.sum(axis=1) == pytest.approx(HOURS.sum())
