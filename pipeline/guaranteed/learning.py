"""Fit how buyers arrive and buy from the bookings that they made.

Sales τ days before delivery at the price p are Poisson, with the mean buyers(τ)·exp(-αp(1 + βτ)).
Bookings show only the days on which something sold, and not what was asked on the others, so the
likelihood is that of a Poisson count given that it is not 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MIN_SALE_DAYS = 30
_MAX_ERROR = 0.05
"""The standard error that α may have, as a share of α; for β and η, of at least `_SMALL`."""

_SMALL = 0.2


@dataclass(frozen=True)
class BookedDays:
    """One entry for each sale day and delivery day on which something was sold."""

    days_before: np.ndarray
    price: np.ndarray
    impressions: np.ndarray
    demand: np.ndarray
    """Q of the delivery day."""

    booked_before: np.ndarray
    """What earlier sale days had sold of the delivery day."""


@dataclass(frozen=True)
class Buyers:
    alpha: float
    beta: float
    arrival_share: float
    eta: float | None
    """None for the stochastic model, which has no η."""


_LogMean = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the coefficients (α, αβ, ...) to the log of each mean, and its derivatives."""


def fit_buyers(days: BookedDays, arrived_share: np.ndarray | None = None) -> Buyers | None:
    """The most likely parameters; None unless the bookings pin them down to about 10%.

    Give `arrived_share`, the share of all buyers who have come by each entry's sale day, for the
    stochastic model, in which buyers wait. Without it they leave, as in the continuous model.
    """
    if len(days.price) < _MIN_SALE_DAYS or not days.price.any():
        return None
    tau, unit_price = days.days_before.astype(float), days.price.mean()
    effects = -np.column_stack([np.ones_like(tau), tau]) * (days.price / unit_price)[:, None]
    if arrived_share is None:
        design = np.column_stack([effects, np.ones_like(tau), -tau])
        if np.linalg.matrix_rank(design, rtol=1e-7) < 4:
            return None
        start = np.linalg.lstsq(design, np.log(days.impressions / days.demand))[0]

        def log_mean(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.log(days.demand) + design @ terms, design
    else:
        reach = days.demand * arrived_share
        start = np.array(
            [1, 0.2, np.log(2 * np.max((days.booked_before + days.impressions) / reach))]
        )

        def log_mean(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            arrived = np.exp(terms[2]) * reach
            waiting = arrived - days.booked_before
            slopes = np.column_stack([effects, arrived / waiting])
            return np.log(waiting) + effects @ terms[:2], slopes

    # Buyers who book in bulk make counts lumpy. Their scatter shows the size of a lump.
    lump, largest_lump = 1.0, np.quantile(days.impressions, 0.1)
    with np.errstate(all="ignore"):
        for _ in range(4):
            found = _maximise(log_mean, start, days.impressions / lump, np.log(lump))
            if found is None:
                return None
            start, covariance, scatter = found
            lump = float(np.clip(lump * scatter, 1, largest_lump))

    alpha, beta = start[0], start[1] / start[0]
    beta_slopes = np.array([-beta, 1]) / alpha
    errors = [covariance[0, 0] / alpha**2]
    errors.append(beta_slopes @ covariance[:2, :2] @ beta_slopes / max(beta, _SMALL) ** 2)
    share, eta = np.exp(start[2]), None
    if arrived_share is None:
        errors.append(covariance[3, 3] / max(start[3], _SMALL) ** 2)
        eta = max(float(start[3]), 1e-3)
        share /= -np.expm1(-eta)
    # Buyers who like high prices or early days are not the model's.
    is_sensible = alpha > 0 and min(beta, start[-1] if eta else 0) > -3 * _MAX_ERROR * _SMALL
    if not (is_sensible and all(0 <= error <= _MAX_ERROR**2 for error in errors)):
        return None
    return Buyers(float(alpha / unit_price), max(float(beta), 0.0), float(share), eta)


def _maximise(
    log_mean: _LogMean, terms: np.ndarray, counts: np.ndarray, log_lump: float
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Fisher scoring. The coefficients, their covariance, and the scatter over Poisson's."""

    def rates(terms: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(log_mean(terms)[0] - log_lump), 1e-12)

    def likelihood(terms: np.ndarray) -> float:
        rate = rates(terms)
        return float(counts @ np.log(rate) - (rate + np.log(-np.expm1(-rate))).sum())

    for _ in range(100):
        rate, slopes = rates(terms), log_mean(terms)[1]
        mean = rate / -np.expm1(-rate)
        variance = np.maximum(mean * (1 + rate - mean), rate / 2)
        information = slopes.T @ (slopes * variance[:, None])
        if not np.isfinite(information).all() or np.linalg.cond(information) > 1e13:
            return None
        covariance, score = np.linalg.inv(information), slopes.T @ (counts - mean)
        step, before = covariance @ score, likelihood(terms)
        if step @ score < 1e-4:
            scatter = ((counts - mean) ** 2).sum() / variance.sum()
            # Where the counts scatter more than the model says, the sandwich estimate shows it.
            moves = (slopes * (counts - mean)[:, None]) @ covariance
            sandwich = moves.T @ moves
            return terms, max(covariance, sandwich, key=lambda c: c[0, 0]), float(scatter)
        for _ in range(30):
            if likelihood(terms + step) >= before:
                break
            step /= 2
        terms = terms + step
    return None
