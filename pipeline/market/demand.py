"""Demand for guaranteed impressions, calibrated from bids.

τ days before delivery, buyers arrive at the rate ζ·exp(-ητ), and the share exp(-αp(1 + βτ)) of
them buys at the price p. Chen, Yuan and Wang, sections 3.3 and 4.5.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.market.lognormal import LogNormal

_HALF_LEVEL = np.exp(0.01)
_SCORES = special.ndtri((np.arange(1000) + 0.5) / 1000)
_EDGES = np.linspace(0, 1, 401)
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2


@dataclass(frozen=True)
class BidDistribution:
    """All bids of a slot, as a histogram whose levels are at most 2% wide."""

    prices: np.ndarray
    """Rising."""

    counts: np.ndarray

    @classmethod
    def of_lognormal(cls, bids: LogNormal) -> BidDistribution:
        return cls(np.exp(bids.mu + bids.sigma * _SCORES), np.ones_like(_SCORES))

    def share_above(self, price: np.ndarray) -> np.ndarray:
        return 1 - np.interp(price, *self._knots, left=0, right=1)

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        prices, shares = self._knots
        return np.interp(share, shares, prices)

    def fit_lognormal(self) -> LogNormal:
        positive = self.prices > 0
        logs, counts = np.log(self.prices[positive]), self.counts[positive]
        mu = logs @ counts / counts.sum()
        return LogNormal(mu, max(np.sqrt((logs - mu) ** 2 @ counts / counts.sum()), 1e-3))

    def expected_payment(
        self, xi: float, is_first_price: bool, kept: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """What ξ bidders pay, when only the lowest share `kept` of bids is left."""
        n = max(xi, 1 + 1e-6)
        below = _EDGES**n if is_first_price else _EDGES ** (n - 1) * (n - (n - 1) * _EDGES)
        return self.quantile(np.multiply.outer(kept, _MIDDLES)) @ np.diff(below)

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        """The distribution function. It is flat between levels, as where all bid fixed prices."""
        prices, shares = np.empty(2 * len(self.prices)), np.zeros(2 * len(self.prices))
        prices[::2], prices[1::2] = self.prices / _HALF_LEVEL, self.prices * _HALF_LEVEL
        between = (self.prices[1:] + self.prices[:-1]) / 2
        prices[2::2] = np.maximum(prices[2::2], between)
        prices[1:-1:2] = np.minimum(prices[1:-1:2], between)
        shares[1::2] = np.cumsum(self.counts) / self.counts.sum()
        shares[2::2] = shares[1:-1:2]
        return prices, shares


def fit_alphas(markets: Sequence[BidDistribution]) -> np.ndarray:
    """For each, the α for which exp(-αp) is nearest to the share of bids above p."""
    steps = (np.arange(200) + 0.5) / 200
    # Up to the 99.9th percentile, so that one absurd bid cannot stretch the grid.
    top = np.array([float(bids.quantile(0.999)) or bids.prices[-1] for bids in markets])
    share = np.array([b.share_above(t * steps) for b, t in zip(markets, top, strict=True)])
    rates = np.geomspace(0.01, 1000, 400)
    curves = np.exp(-np.outer(steps, rates))
    misfit = (curves**2).sum(axis=0) - 2 * share.reshape(-1, len(steps)) @ curves
    best = np.clip(np.argmin(misfit, axis=1), 1, len(rates) - 2)
    left, middle, right = (misfit[np.arange(len(top)), best + side] for side in (-1, 0, 1))
    vertex = np.clip((left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-300), -1, 1)
    return rates[best] * (rates[1] / rates[0]) ** vertex / top
