"""Fit the curves of many markets at once, each by the estimator that best predicts held-out days.

Curves are fitted to hourly means, since robust weights on raw payments discard their upper tail.
They are then scaled so that S·φ(Q/S) is the revenue that was paid.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from pipeline.market.curves import Curves, interpolate
from pipeline.market.estimators import fit_polynomial, fit_sigmoid
from pipeline.market.local_regression import robust_local_regression
from pipeline.market.lognormal import LogNormal, match_payments

GRID_POINTS = 12
_SMOOTHERS: dict[str, Callable[..., np.ndarray]] = {
    "local_regression": robust_local_regression,
    "polynomial": fit_polynomial,
    "sigmoid": fit_sigmoid,
}
ESTIMATORS = ("lognormal", *_SMOOTHERS)
_MIN_HOURS = 6
"""With fewer hours on either side of the split, no estimator can be told from another."""


@dataclass(frozen=True)
class Hours:
    """Hourly means, (markets, hours). Rows are padded with hours of no supply."""

    day: np.ndarray
    """Numbered from 0 in each market."""

    supply: np.ndarray
    xi: np.ndarray
    """NaN if the log does not count bids."""

    phi: np.ndarray
    psi: np.ndarray
    pi: np.ndarray
    """NaN if the log does not show top bids."""

    def __getitem__(self, markets: np.ndarray) -> Hours:
        return Hours(*(getattr(self, field.name)[markets] for field in fields(self)))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over each market's auctions."""
        return (self.supply * values).sum(axis=1) / np.maximum(self.supply.sum(axis=1), 1e-300)

    def deviation(self) -> np.ndarray:
        """The standard deviation of payments, within and between hours."""
        squares = self.mean(self.psi**2 + self.phi**2)
        return np.sqrt(np.maximum(squares - self.mean(self.phi) ** 2, 0))


@dataclass(frozen=True)
class FittedCurves:
    curves: Curves
    method: np.ndarray
    held_out_error: np.ndarray
    """The root mean square error of hourly φ over the mean φ; NaN if no day could be held out."""

    bids: LogNormal
    """The bids that the payments imply."""


def fit_curves(
    hours: Hours,
    is_first_price: np.ndarray,
    bid_sigma: np.ndarray,
    assumed_bid_count: float = 4.0,
    estimator: str = "auto",
) -> FittedCurves:
    """Fit markets that were paid something. `bid_sigma` is the σ of log bids, NaN if unknown."""
    is_assumed = np.isnan(hours.xi).any(axis=1)
    hours = replace(hours, xi=np.where(is_assumed[:, None], assumed_bid_count, hours.xi))
    xi = np.maximum(hours.mean(hours.xi), 2)
    bids = match_payments(hours.mean(hours.phi), hours.deviation(), xi, is_first_price)
    top_ratio = bids.top_moment(xi) / bids.payment(xi, is_first_price)[0]
    has_no_top = np.isnan(hours.pi).any(axis=1, keepdims=True)
    hours = replace(hours, pi=np.where(has_no_top, hours.phi * top_ratio[:, None], hours.pi))

    grid = _grid(hours)
    grid[is_assumed] = np.linspace(assumed_bid_count / 2, assumed_bid_count, GRID_POINTS)
    unit = LogNormal(0, np.where(np.isnan(bid_sigma), bids.sigma, bid_sigma.clip(1e-3, 3))[:, None])
    phi, psi = unit.payment(grid, is_first_price[:, None])
    shapes = {"phi": phi, "psi": psi, "pi": unit.top_moment(grid)}

    errors = _held_out_errors(hours, grid, phi)
    errors[:, is_assumed] = np.nan
    choice = np.argmin(np.nan_to_num(errors, nan=np.inf), axis=0)
    if estimator != "auto":
        choice = np.where(is_assumed, 0, ESTIMATORS.index(estimator))
    method = np.array(ESTIMATORS)[choice]
    for name, smooth in _SMOOTHERS.items():
        if (chosen := method == name).any():
            part = hours[chosen]
            for column, shape in shapes.items():
                shape[chosen] = smooth(part.xi, getattr(part, column), part.supply, grid[chosen])

    phi = _scaled(hours, grid, _rising(shapes["phi"]), hours.mean(hours.phi))
    psi = _scaled(hours, grid, shapes["psi"], hours.deviation())
    pi = _scaled(hours, grid, _rising(shapes["pi"]), hours.mean(hours.pi))
    curves = Curves(grid, phi, psi, np.maximum(pi, phi))
    return FittedCurves(curves, method, errors[choice, np.arange(len(grid))], bids)


def _held_out_errors(hours: Hours, grid: np.ndarray, lognormal: np.ndarray) -> np.ndarray:
    """(estimators, markets). Even days predict odd ones, and odd days even ones."""
    squares = np.zeros((len(ESTIMATORS), len(grid)))
    for parity in (0, 1):
        is_held_out = hours.day % 2 == parity
        rest = replace(hours, supply=np.where(is_held_out, 0, hours.supply))
        shapes = [smooth(rest.xi, rest.phi, rest.supply, grid) for smooth in _SMOOTHERS.values()]
        for square, shape in zip(squares, [lognormal, *shapes], strict=True):
            phi = interpolate(grid, np.maximum(_rising(shape), 0), hours.xi)
            phi *= (rest.mean(rest.phi) / np.maximum(rest.mean(phi), 1e-100))[:, None]
            square += hours.mean(is_held_out * (phi - hours.phi) ** 2)
        squares[:, (rest.supply > 0).sum(axis=1) < _MIN_HOURS] = np.nan
    return np.sqrt(squares) / hours.mean(hours.phi)


def _grid(hours: Hours) -> np.ndarray:
    """The ξ that were seen, but for the extremes of a few auctions."""
    order = np.argsort(hours.xi, axis=1)
    xi, supply = (np.take_along_axis(values, order, 1) for values in (hours.xi, hours.supply))
    share = np.cumsum(supply, axis=1) / supply.sum(axis=1, keepdims=True)
    low, high = (xi[np.arange(len(xi)), np.argmax(share >= q, axis=1)] for q in (0.02, 0.98))
    return np.linspace(low, np.maximum(high, low + 1e-3), GRID_POINTS, axis=1)


def _rising(values: np.ndarray) -> np.ndarray:
    """Isotonic regression of each row, as the max over starts of the min over ends of means."""
    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
    fit = np.full(values.shape, -np.inf)
    for start in range(values.shape[1]):
        means = (sums[:, start + 1 :] - sums[:, start, None]) / np.arange(1, sums.shape[1] - start)
        lowest = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        fit[:, start:] = np.maximum(fit[:, start:], lowest)
    return fit


def _scaled(hours: Hours, grid: np.ndarray, shape: np.ndarray, observed: np.ndarray) -> np.ndarray:
    shape = np.maximum(shape, 0)
    fitted = interpolate(grid, shape, hours.mean(hours.xi))[:, None]
    # A shape that is near 0 where the market is cannot be stretched to fit it.
    is_usable = fitted > 0.02 * shape.max(axis=1, keepdims=True)
    return observed[:, None] * np.divide(shape, fitted, out=np.ones_like(shape), where=is_usable)
