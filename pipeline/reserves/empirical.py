"""The reserve that would have earned most on logged (top, second) pairs."""

import numpy as np

from pipeline.reserves.replay import revenue_curve

_SLOT_WEIGHT = 500
"""An hour with this many auctions trusts its own revenue curve and the slot's equally."""


def best_reserve(
    top: np.ndarray, second: np.ndarray, lowest: float = 0.0, seller_value: float = 0.0
) -> float:
    """Revenue rises with the reserve up to each top bid, so the best reserve is one of those."""
    candidates = _candidates(top, lowest)
    return float(candidates[np.argmax(revenue_curve(top, second, candidates, seller_value))])


def hourly_reserves(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, lowest: float, seller_value: float
) -> np.ndarray:
    """A reserve for each of the 24 hours, shrunk toward the whole slot's."""
    candidates = _candidates(top, lowest)
    prior = revenue_curve(top, second, candidates, seller_value) * _SLOT_WEIGHT / len(top)
    curves = (
        revenue_curve(top[hour == h], second[hour == h], candidates, seller_value) + prior
        for h in range(24)
    )
    return np.array([candidates[np.argmax(curve)] for curve in curves])


def _candidates(top: np.ndarray, lowest: float) -> np.ndarray:
    return np.unique(np.append(top[top > lowest], lowest))
