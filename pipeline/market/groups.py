"""Group slots by how many bidders they draw."""

import numpy as np

_MIN_AUCTIONS = 30
"""A slot with fewer has a ξ too noisy to shape the tree. It joins the group that it falls in."""


def competition_groups(xi: np.ndarray, supply: np.ndarray, method: str = "kmeans") -> np.ndarray:
    """`low` or `high` for each slot, by `kmeans` or `hierarchical`; `unknown` where ξ is NaN."""
    known = ~np.isnan(xi)
    if method == "kmeans":
        threshold = _two_means(xi[known], supply[known])
    else:
        busy = known & (supply >= _MIN_AUCTIONS)
        threshold = _average_linkage(xi[busy if busy.sum() > 1 else known])
    return np.where(known, np.where(xi > threshold, "high", "low"), "unknown")


def _two_means(values: np.ndarray, weights: np.ndarray) -> float:
    """The cut of exact, weighted 2-means: on a line, each cut can be tried."""
    levels, level_of = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return np.inf
    weight = np.bincount(level_of, weights)
    below, total = np.cumsum(weight), np.cumsum(weight * levels)
    explained = total[:-1] ** 2 / below[:-1]
    explained += (total[-1] - total[:-1]) ** 2 / (below[-1] - below[:-1])
    cut = np.argmax(explained)
    return float(levels[cut : cut + 2].mean())


def _average_linkage(values: np.ndarray) -> float:
    """The cut at the root of the tree, by a nearest-neighbour chain.

    On a line the average distance of two clusters is that of their means, so this takes linear
    time and memory, where a distance matrix of 10,000 slots would take 400 MB.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return np.inf
    # Clusters are (mean, size, index of the highest level). The chain's gaps shrink to the right.
    waiting = list(zip(levels.tolist(), counts.tolist(), range(len(levels)), strict=True))[::-1]
    chain: list[tuple[float, int, int]] = []
    while len(chain) + len(waiting) > 2:
        if len(chain) < 2 or (
            waiting and waiting[-1][0] - chain[-1][0] < chain[-1][0] - chain[-2][0]
        ):
            chain.append(waiting.pop())
        else:
            (high, more, last), (low, some, _) = chain.pop(), chain.pop()
            waiting.append(((low * some + high * more) / (some + more), some + more, last))
    cut = (chain[0] if chain else waiting[-1])[2]
    return float(levels[cut : cut + 2].mean())
