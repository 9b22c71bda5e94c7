"""What logged second-price auctions would have paid under another reserve."""

import numpy as np

TICK = 1e-4
"""Floors have four decimals, since Prebid.js rounds any further ones up."""


def payments(top: np.ndarray, second: np.ndarray, reserve: np.ndarray | float) -> np.ndarray:
    return np.where(top >= reserve, np.maximum(second, reserve), 0.0)


def revenue_curve(
    top: np.ndarray, second: np.ndarray, reserves: np.ndarray, seller_value: float = 0.0
) -> np.ndarray:
    """The sum of payments, and of the value of what stays unsold, at each reserve. By one sort."""
    top, second = np.sort(top), np.sort(second)
    unsold, under = np.searchsorted(top, reserves), np.searchsorted(second, reserves)
    seconds_from = np.append(np.cumsum(second[::-1])[::-1], 0)
    unsold_or_unbid = np.maximum(unsold, np.searchsorted(top, 0, side="right"))
    return seconds_from[under] + reserves * (under - unsold) + seller_value * unsold_or_unbid


def best_reserve(
    top: np.ndarray, second: np.ndarray, lowest: float = 0.0, seller_value: float = 0.0
) -> float:
    """The reserve that earns most on (top, second) pairs, exactly. A missing bid is 0.

    Revenue rises with the reserve up to each top bid, so the best reserve is one of those.
    """
    top, second = np.asarray(top, float), np.asarray(second, float)
    if top.shape != second.shape or not (np.isfinite(top) & (second >= 0) & (top >= second)).all():
        raise ValueError("Give one finite pair an auction, with top >= second >= 0.")
    lowest = max(lowest, seller_value)
    candidates = np.unique(np.append(top[top > lowest], lowest))
    return float(candidates[np.argmax(revenue_curve(top, second, candidates, seller_value))])


def round_down(prices: np.ndarray | float, decimals: int = 4) -> np.ndarray:
    """Never up, since a fixed-price bidder may sit exactly at a floor."""
    nearest = np.round(prices, decimals)
    return np.where(nearest > prices, np.round(nearest - 10.0**-decimals, decimals), nearest)
