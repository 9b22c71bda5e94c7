"""Group slots by how many bidders they draw."""

import numpy as np


def competition_groups(xi: np.ndarray, supply: np.ndarray) -> np.ndarray:
    """`low` or `high` by exact 2-means on ξ, weighted by supply; `unknown` where ξ is NaN."""
    known = ~np.isnan(xi)
    levels, level_of = np.unique(xi[known], return_inverse=True)
    threshold = np.inf
    if len(levels) > 1:
        weight = np.bincount(level_of, supply[known])
        below, total = np.cumsum(weight), np.cumsum(weight * levels)
        explained = total[:-1] ** 2 / below[:-1]
        explained += (total[-1] - total[:-1]) ** 2 / (below[-1] - below[:-1])
        threshold = levels[np.argmax(explained)]
    return np.where(known, np.where(xi > threshold, "high", "low"), "unknown")
