"""About what an audience loses under another floor than its planned one.

It is the usual shape of a revenue curve, for choosing among rules. Under the best floor, revenue
sinks to that of no floor. Above it, it sinks to nothing.
"""

import numpy as np

_CLIFFS = 0.02
"""A floor even a little higher than planned may pass a fixed-price bid."""

_MOST_UNDER = 0.08
_BEND = 0.15
"""The share of revenue lost, over the squared logarithm of the ratio of the floors."""


def losses(revenue: np.ndarray, planned: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """(audiences, floors). Floors too low to matter to an audience are all alike to it."""
    lowest = 0.05 * planned[planned > 0].min(initial=np.inf) if planned.any() else 1.0
    gap = np.log(np.maximum(floors, lowest) / np.maximum(planned, lowest)[:, None])
    most = np.where(gap < 0, _MOST_UNDER, 1.0)
    lean = np.where(gap < 0, -1e-4, _CLIFFS) * gap
    return revenue[:, None] * (most * -np.expm1(-_BEND * gap**2 / most) + lean)
