"""What logged second-price auctions would have paid under another reserve."""

import numpy as np


def payments(top: np.ndarray, second: np.ndarray, reserve: np.ndarray | float) -> np.ndarray:
    return np.where(top >= reserve, np.maximum(second, reserve), 0.0)


def revenue_curve(
    top: np.ndarray, second: np.ndarray, reserves: np.ndarray, seller_value: float = 0.0
) -> np.ndarray:
    """The sum of payments, and of the value of what stays unsold, at each reserve. By one sort."""
    top, second = np.sort(top), np.sort(second)
    unsold, under = np.searchsorted(top, reserves), np.searchsorted(second, reserves)
    seconds_from = np.append(np.cumsum(second[::-1])[::-1], 0)
    return seconds_from[under] + reserves * (under - unsold) + seller_value * unsold


def hourly_interval(gain: np.ndarray, baseline: np.ndarray) -> tuple[float, float]:
    """A 95% interval for sum(gain) / sum(baseline), by resampling the hours (h,)."""
    draws = np.random.default_rng(0).integers(len(gain), size=(1000, len(gain)))
    totals = baseline[draws].sum(axis=1)
    if len(gain) < 2 or (totals <= 0).any():
        return np.nan, np.nan
    low, high = np.quantile(gain[draws].sum(axis=1) / totals, [0.025, 0.975])
    return float(low), float(high)
