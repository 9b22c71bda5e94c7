"""The forecast's error and coverage on real traffic, beside last week's and statsmodels' ETS."""

import time

import numpy as np

from benchmarks.measure import show
from pipeline.market.ets import refine_with_ets
from pipeline.market.forecast import Forecast, forecast_days
from tests.shared.project import ROOT
from tests.shared.traffic import backtest, daily_impressions, weighted_error

_BUSIEST = 10


def with_ets(history: np.ndarray, ahead: int) -> Forecast:
    return refine_with_ets(forecast_days(history, ahead), history, np.arange(_BUSIEST))


def main() -> None:
    path = ROOT.parent / "shared" / "data" / "traffic" / "daily_impressions.csv"
    if not path.exists():
        show("Forecasts", f"skipped, since there is no {path}")
        return
    traffic = daily_impressions(path)
    traffic = traffic[np.argsort(-traffic[:, :14].sum(axis=1))]
    last_week = weighted_error(traffic[:, 14:], traffic[:, 7:-7])
    for ahead in (1, 7, 14):
        truth, expected, low, high = backtest(traffic, ahead)
        error, is_live = weighted_error(truth, expected), expected >= 1
        within, above = ((low <= truth) & (truth <= high))[is_live], (low <= truth)[is_live]
        figure = (
            f"weighted error {error:.1%}, {within.mean():.1%} in the 90% interval, "
            f"{above.mean():.1%} at or above its low end"
        )
        target = f"below last week's {last_week:.1%}" if ahead == 1 else ""
        show(f"Forecast {ahead} day(s) ahead", figure, target, error < last_week)

    with_ets(traffic[:, :14], 1)
    for name, forecast, count in (
        ("ours", forecast_days, len(traffic)),
        ("ETS", with_ets, _BUSIEST),
    ):
        start = time.process_time()
        truth, expected, _, _ = backtest(traffic, 1, forecast)
        each = (time.process_time() - start) / len(truth) / count
        error = weighted_error(truth[:, :_BUSIEST], expected[:, :_BUSIEST])
        show(
            f"Next day, {_BUSIEST} busiest units, {name}",
            f"{error:.1%}, {1e3 * each:.2f} ms a slot",
        )


if __name__ == "__main__":
    main()
