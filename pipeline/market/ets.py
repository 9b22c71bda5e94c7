"""Forecast one series with statsmodels' ETS, for publishers whose slots have long, own patterns."""

import warnings

import numpy as np

from pipeline.market.forecast import Forecast

_MIN_DAYS = 14


def refine_with_ets(forecast: Forecast, history: np.ndarray, chosen: np.ndarray) -> Forecast:
    """Replace the `chosen` series by ETS(A, N, A) on logarithms, where they have two full weeks."""
    # Importing it takes longer than forecasting thousands of slots without it.
    import pandas as pd
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    expected, spread = forecast.expected.copy(), forecast.spread.copy()
    for series in chosen:
        known = np.flatnonzero(~np.isnan(history[series]))
        if len(known) < _MIN_DAYS:
            continue
        days = np.arange(known[0], known[-1] + 1)
        logs = pd.Series(np.interp(days, known, np.log1p(history[series, known])))
        start = history.shape[1] - known[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = ETSModel(logs, seasonal="add", seasonal_periods=7).fit(disp=False)
            ahead = fit.get_prediction(start, start + expected.shape[1] - 1)
        # Its variance ignores the eight values that were fitted.
        variance = np.asarray(ahead.forecast_variance) * len(days) / (len(days) - 8)
        mean = np.asarray(ahead.predicted_mean)
        if np.isfinite(mean).all() and np.isfinite(variance).all():
            expected[series], spread[series] = np.maximum(np.expm1(mean), 0), np.sqrt(variance)
    return Forecast(expected, spread, forecast.freedom)
