"""φ(ξ), ψ(ξ) and π(ξ): the mean payment, its deviation and the mean top bid at ξ bidders.

Curves are fitted to hourly means, since robust weights on raw payments discard their upper tail.
They are then scaled so that S·φ(Q/S) is the revenue that was paid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import isotonic_regression

from pipeline.market.local_regression import robust_local_regression
from pipeline.market.lognormal import LogNormal

_GRID_POINTS = 12


@dataclass(frozen=True)
class Curves:
    """Linear between grid points, and flat beyond them."""

    xi: np.ndarray
    phi: np.ndarray
    psi: np.ndarray
    pi: np.ndarray
    method: str

    def spot_price(self, xi: np.ndarray | float) -> np.ndarray:
        return np.interp(xi, self.xi, self.phi)

    def price_cap(self, xi: np.ndarray | float, risk_aversion: float) -> np.ndarray:
        """min(φ + λψ, π): the most that a buyer pays to avoid the auction."""
        with_premium = np.interp(xi, self.xi, self.phi + risk_aversion * self.psi)
        return np.minimum(with_premium, np.interp(xi, self.xi, self.pi))


Estimator = Callable[[pl.DataFrame, np.ndarray], tuple[np.ndarray, ...]]
"""From hourly means and a grid of ξ to (φ, ψ, π) on that grid."""


def fit_curves(hours: pl.DataFrame, bids: LogNormal, is_first_price: bool) -> Curves:
    """Fit a slot's hours (day, supply, xi, phi, psi, pi) by the estimator that best predicts
    its last day from the others."""
    estimators: dict[str, Estimator] = {
        "lognormal": _lognormal(bids, is_first_price),
        "local_regression": _local_regression,
    }
    is_last = pl.col("day") == pl.col("day").max()
    earlier, last = hours.filter(~is_last), hours.filter(is_last)

    def held_out_error(method: str) -> float:
        curves = _calibrated(earlier, _grid(earlier), estimators[method], method)
        miss = curves.spot_price(last["xi"].to_numpy()) - last["phi"].to_numpy()
        return float(last["supply"].to_numpy() @ miss**2)

    best = min(estimators, key=held_out_error) if len(earlier) >= 12 else "lognormal"
    return _calibrated(hours, _grid(hours), estimators[best], best)


def assumed_curves(bids: LogNormal, bid_count: float, is_first_price: bool) -> Curves:
    """Eq. 3 up to an assumed number of bidders, for logs that do not count them."""
    grid = np.unique(np.linspace(2, bid_count, _GRID_POINTS))
    return Curves(grid, *bids.payment(grid, is_first_price), bids.top_moment(grid), "lognormal")


def overall(hours: pl.DataFrame, column: str) -> float:
    """The mean over auctions of a column of hourly means."""
    return float(np.average(hours[column].to_numpy(), weights=hours["supply"].to_numpy()))


def overall_deviation(hours: pl.DataFrame) -> float:
    """The standard deviation of payments, within and between hours."""
    squares = hours.with_columns(square=pl.col("psi") ** 2 + pl.col("phi") ** 2)
    return float(np.sqrt(max(overall(squares, "square") - overall(hours, "phi") ** 2, 0)))


def _lognormal(bids: LogNormal, is_first_price: bool) -> Estimator:
    return lambda _, grid: (*bids.payment(grid, is_first_price), bids.top_moment(grid))


def _local_regression(hours: pl.DataFrame, grid: np.ndarray) -> tuple[np.ndarray, ...]:
    xi, supply = hours["xi"].to_numpy(), hours["supply"].to_numpy().astype(float)
    columns = ("phi", "psi", "pi")
    return tuple(robust_local_regression(xi, hours[c].to_numpy(), supply, grid) for c in columns)


def _grid(hours: pl.DataFrame) -> np.ndarray:
    """The ξ that were seen, but for the extremes of a few auctions."""
    low, high = np.quantile(
        hours["xi"].to_numpy(), [0.02, 0.98], weights=hours["supply"], method="inverted_cdf"
    )
    return np.unique(np.linspace(low, high, _GRID_POINTS))


def _calibrated(hours: pl.DataFrame, grid: np.ndarray, estimator: Estimator, method: str) -> Curves:
    phi, psi, pi = (np.maximum(values, 0) for values in estimator(hours, grid))
    xi = overall(hours, "xi")

    def scaled(values: np.ndarray, observed: float) -> np.ndarray:
        fitted = np.interp(xi, grid, values)
        return values * observed / fitted if fitted > 0 else np.full_like(values, observed)

    phi = scaled(isotonic_regression(phi).x, overall(hours, "phi"))
    pi = scaled(isotonic_regression(pi).x, overall(hours, "pi"))
    return Curves(grid, phi, scaled(psi, overall_deviation(hours)), np.maximum(pi, phi), method)
