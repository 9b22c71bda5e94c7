"""Forecast real traffic day by day, from its past alone."""

import numpy as np
import polars as pl

from pipeline.market.forecast import forecast_days


def daily_impressions(path):
    days = pl.read_csv(path).pivot("day", index="slot", values="impressions", sort_columns=True)
    return days.drop("slot").fill_null(0).to_numpy().astype(float)


def backtest(traffic, ahead=1, forecast=forecast_days):
    """From day 15 on: the truth, the forecast, and the ends of its 90% interval."""
    history = np.where(np.cumsum(traffic, axis=1) > 0, traffic, np.nan)
    results = []
    for known in range(14, traffic.shape[1] - ahead + 1):
        found = forecast(history[:, :known], ahead)
        days = (found.expected, found.quantile(0.05), found.quantile(0.95))
        results.append([traffic[:, known + ahead - 1], *(values[:, -1] for values in days)])
    return np.array(results).transpose(1, 0, 2)


def weighted_error(truth, forecast):
    return np.abs(truth - forecast).sum() / truth.sum()
