"""Fit many floors into few prices. A floor only ever moves down, to the nearest price kept."""

import numpy as np


def keep_prices(loss: np.ndarray, most: int) -> np.ndarray:
    """Which of some ascending prices to keep, at the least total loss. The lowest always stays.

    loss[i, j] is what the slots at price i lose at the lower price j. By dynamic programming.
    """
    count = len(loss)
    if count <= most:
        return np.arange(count)
    # merged[i, j]: one bucket at price j takes the prices from j to i.
    merged = np.where(np.tri(count, dtype=bool), np.tril(loss).cumsum(axis=0), np.inf)
    best, starts = merged[:, 0], []
    for _ in range(most - 1):
        totals = merged[:, 1:] + best[:-1]
        start = totals.argmin(axis=1)
        best = totals[np.arange(count), start]
        starts.append(start + 1)
    kept, last = [0], count - 1
    for start in reversed(starts):
        kept.append(start[last])
        last = start[last] - 1
    return np.sort(kept)
