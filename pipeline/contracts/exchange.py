"""What the exchange pays for an impression that is worth something to a contract.

r(s) is the revenue at acceptance probability s, made concave. With an opportunity cost c,

    R(c) = max over s of r(s) + (1 − s)·c,

s*(c) is the least maximiser, and p*(c) is the reserve that gives it. Balseiro, Feldman, Mirrokni
and Muthukrishnan, "Yield Optimization of Display Advertising with Ad Exchange", sections 2.2, 2.3
and 5.3.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from numpy.typing import ArrayLike

# Finer at the top, where a few auctions hold much of the revenue.
_QUANTILES = np.append(np.arange(100) / 100, [0.995, 0.998])


@dataclass(frozen=True)
class ExchangeCurve:
    """The corners of r, from the best one at no cost down to s = 0."""

    acceptance: np.ndarray
    revenue: np.ndarray
    reserves: np.ndarray
    """Infinite at s = 0, where the exchange is not called."""

    @classmethod
    def from_points(
        cls,
        acceptance: ArrayLike,
        revenue: ArrayLike,
        reserves: ArrayLike | None = None,
        *,
        revenue_share: float = 0.0,
        call_cost: float = 0.0,
    ) -> ExchangeCurve:
        """The exchange keeps `revenue_share` of a payment, and each call costs `call_cost`."""
        s, r = np.asarray(acceptance, float), np.asarray(revenue, float)
        if s.ndim != 1 or s.shape != r.shape or not (np.isfinite(r) & (s >= 0) & (s <= 1)).all():
            raise ValueError("The curve needs a finite revenue for each probability in [0, 1].")
        p = np.full(len(s), np.nan) if reserves is None else np.asarray(reserves, float)
        s, r = np.append(s, 0.0), np.append((1 - revenue_share) * r - call_cost, 0.0)
        p = np.where(s > 0, np.append(p, 0.0), np.inf)
        order = np.lexsort((-r, s))
        corners = order[_rising_hull(s[order], r[order])][::-1]
        return cls(s[corners], r[corners], p[corners])

    @classmethod
    def from_bids(
        cls,
        top: np.ndarray,
        second: np.ndarray,
        weight: np.ndarray | None = None,
        *,
        revenue_share: float = 0.0,
        call_cost: float = 0.0,
    ) -> ExchangeCurve:
        """Eq. 6: an auction pays max(second, p) if top ≥ p. A negative top never sells.

        At first price, give the payment as both: a reserve then only rejects.
        """
        weight = np.ones(len(top)) if weight is None else weight
        by_top, by_second = np.argsort(top), np.argsort(np.minimum(second, top))
        tops, seconds = top[by_top], np.minimum(second, top)[by_second]
        bids = tops[np.searchsorted(tops, 0) :]
        quantiles = bids[(_QUANTILES * len(bids)).astype(int)] if len(bids) else []
        reserves = np.unique(np.append(0.0, quantiles))
        sells, is_unmoved = np.searchsorted(tops, reserves), np.searchsorted(seconds, reserves)
        sold, shares = _from_each(weight[by_top]), weight[by_second]
        revenue = _from_each(shares * seconds)[is_unmoved]
        revenue += reserves * (sold[sells] - _from_each(shares)[is_unmoved])
        return cls.from_points(
            sold[sells] / sold[0],
            revenue / sold[0],
            reserves,
            revenue_share=revenue_share,
            call_cost=call_cost,
        )

    @cached_property
    def costs(self) -> np.ndarray:
        """The rising opportunity costs at which each corner gives way to the next."""
        return np.diff(self.revenue) / np.diff(self.acceptance)

    @property
    def highest_cost(self) -> float:
        """From this opportunity cost on, the exchange is not worth calling."""
        return float(self.costs.max(initial=0.0))

    def value(self, cost: ArrayLike) -> np.ndarray:
        """R(c), for c ≥ 0."""
        corner = self._corner(cost)
        return self.revenue[corner] + (1 - self.acceptance[corner]) * np.asarray(cost)

    def best_acceptance(self, cost: ArrayLike) -> np.ndarray:
        """s*(c)."""
        return self.acceptance[self._corner(cost)]

    def best_reserve(self, cost: ArrayLike) -> np.ndarray:
        """p*(c)."""
        return self.reserves[self._corner(cost)]

    def at_static_price(self) -> ExchangeCurve:
        """The choice that is left with one reserve, p*(0): to call the exchange or not."""
        return self.from_points(self.acceptance[:1], self.revenue[:1], self.reserves[:1])

    def _corner(self, cost: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.costs, np.asarray(cost), side="right")


def stacked(curves: Sequence[ExchangeCurve]) -> tuple[np.ndarray, ...]:
    """Curves end to end, for compiled code: starts, acceptance, revenue, reserves and costs."""
    return (
        np.cumsum([0, *(len(curve.acceptance) for curve in curves)]),
        np.concatenate([curve.acceptance for curve in curves]),
        np.concatenate([curve.revenue for curve in curves]),
        np.concatenate([curve.reserves for curve in curves]),
        np.concatenate([part for curve in curves for part in (curve.costs, [np.inf])]),
    )


@numba.njit(cache=True, nogil=True, inline="always")
def corner_at(costs: np.ndarray, first: int, last: int, cost: float) -> int:
    """The best of the stacked corners from `first` to `last`, at an opportunity cost."""
    while first < last:
        middle = (first + last) // 2
        if costs[middle] <= cost:
            first = middle + 1
        else:
            last = middle
    return first


def _from_each(values: np.ndarray) -> np.ndarray:
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


@numba.njit(cache=True, nogil=True)
def _rising_hull(s: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The upper concave hull up to its peak, of points in order of s."""
    hull, size = np.zeros(len(s), np.int64), 1
    for new in range(1, len(s)):
        if r[new] <= r[hull[size - 1]]:
            continue
        while size > 1:
            a, b = hull[size - 2], hull[size - 1]
            if (r[b] - r[a]) / (s[b] - s[a]) > (r[new] - r[b]) / (s[new] - s[b]):
                break
            size -= 1
        hull[size] = new
        size += 1
    return hull[:size]
