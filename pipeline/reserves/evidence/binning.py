"""Count a day's top two bids into price levels, and a top bid that recurs at its exact price."""

from itertools import pairwise

import numpy as np
import polars as pl
from numba import njit

from pipeline.reserves.evidence.replay import TICK

EDGES = np.unique([0, *(round(float(f"{TICK * 1.04**k:.3g}"), 4) for k in range(820))])
"""The edges of the price levels, about 4% apart. Each can be exported as it is."""

_EXACT_SHARE, _EXACT_COUNT, _MOST_EXACT = 0.01, 3, 12
_SHIFT = 46
"""A positive float's bits above this rise with it, in steps finer than the levels."""

_FIRST_LEVEL = (
    np.searchsorted(EDGES[:-1], (np.arange(1 << 17) << _SHIFT).view(float), side="right") - 1
).astype(np.int16)


def price_levels(
    slot: np.ndarray, cell: np.ndarray, top: np.ndarray, second: np.ndarray
) -> pl.DataFrame:
    """Rows of `reserve_levels` by `cell`, from auctions with a bid. Cells ascend with slots."""
    order = np.argsort(cell, kind="stable")
    slot, cell, top, second = slot[order], cell[order], top[order], second[order]
    starts = np.flatnonzero(np.diff(slot, prepend=-1, append=-2))
    ranked = top.copy()
    for start, end in pairwise(starts):
        ranked[start:end].sort()
    cells, prices, counts = _count(starts, cell, top, second, ranked, EDGES, _FIRST_LEVEL)
    columns = dict(zip(("price", "price_high", "second_sum"), prices.T, strict=True))
    return pl.DataFrame({"cell": cells, **columns, "tops": counts[:, 0], "seconds": counts[:, 1]})


@njit(cache=True, nogil=True)
def _count(
    starts: np.ndarray,
    cell: np.ndarray,
    top: np.ndarray,
    second: np.ndarray,
    ranked: np.ndarray,
    edges: np.ndarray,
    first_level: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    levels, most = len(edges) - 1, 2 * len(cell)
    cells, prices, counts = (
        np.empty(most, np.int64),
        np.empty((most, 3)),
        np.empty((most, 2), np.int32),
    )
    tally, sums = np.zeros((levels + _MOST_EXACT, 2), np.int32), np.zeros(levels + _MOST_EXACT)
    bits, rows = (top.view(np.int64), second.view(np.int64)), 0
    for slot in range(len(starts) - 1):
        exact = _recurring(ranked[starts[slot] : starts[slot + 1]])
        for i in range(starts[slot], starts[slot + 1]):
            level = _level(top[i], bits[0][i], edges, first_level)
            for k in range(len(exact)):
                level = levels + k if top[i] == exact[k] else level
            tally[level, 0] += 1
            if second[i] > 0:
                level = _level(second[i], bits[1][i], edges, first_level)
                tally[level, 1] += 1
                sums[level] += second[i]
            if i + 1 < len(cell) and cell[i + 1] == cell[i]:
                continue
            for k in range(levels + len(exact)):
                if tally[k, 0] or tally[k, 1]:
                    prices[rows, 0] = edges[k] if k < levels else exact[k - levels]
                    prices[rows, 1] = edges[k + 1] if k < levels else exact[k - levels]
                    cells[rows], prices[rows, 2] = cell[i], sums[k]
                    counts[rows, 0], counts[rows, 1] = tally[k, 0], tally[k, 1]
                    tally[k, 0], tally[k, 1], sums[k], rows = 0, 0, 0.0, rows + 1
    return cells[:rows], prices[:rows], counts[:rows]


@njit(cache=True, nogil=True, inline="always")
def _level(price: float, bits: int, edges: np.ndarray, first_level: np.ndarray) -> int:
    level = int(first_level[bits >> _SHIFT])
    return level + (level + 2 < len(edges) and price >= edges[level + 1])


@njit(cache=True, nogil=True)
def _recurring(ranked: np.ndarray) -> np.ndarray:
    """The most frequent of some ascending prices."""
    prices, times = np.zeros(_MOST_EXACT), np.zeros(_MOST_EXACT)
    least, start = max(_EXACT_COUNT, _EXACT_SHARE * len(ranked)), 0
    for end in range(1, len(ranked) + 1):
        if end == len(ranked) or ranked[end] != ranked[start]:
            if end - start >= least and end - start >= times.min():
                rarest = times.argmin()
                prices[rarest], times[rarest] = ranked[start], end - start
            start = end
    return prices[times > 0]
