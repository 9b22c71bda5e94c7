"""Demand for guaranteed impressions, calibrated from bids.

τ days before delivery, buyers arrive at the rate ζ·exp(-ητ), and the share exp(-αp(1 + βτ)) of
them buys at the price p. Chen, Yuan and Wang, sections 3.3 and 4.5.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from pipeline.market.lognormal import LogNormal


@dataclass(frozen=True)
class BidDistribution:
    """All bids of a slot, as a histogram."""

    prices: np.ndarray
    """Rising."""

    counts: np.ndarray

    @classmethod
    def of_lognormal(cls, bids: LogNormal) -> "BidDistribution":
        z = special.ndtri((np.arange(1000) + 0.5) / 1000)
        return cls(np.exp(bids.mu + bids.sigma * z), np.ones_like(z))

    def share_above(self, price: np.ndarray) -> np.ndarray:
        return 1 - np.interp(price, self.prices, self._middles(), left=0, right=1)

    def quantile(self, share: np.ndarray | float) -> np.ndarray:
        return np.interp(share, self._middles(), self.prices)

    def fit_lognormal(self) -> LogNormal:
        positive = self.prices > 0
        logs, counts = np.log(self.prices[positive]), self.counts[positive]
        mu = np.average(logs, weights=counts)
        return LogNormal(mu, max(np.sqrt(np.average((logs - mu) ** 2, weights=counts)), 1e-3))

    def expected_payment(self, xi: float, is_first_price: bool, kept: float = 1.0) -> float:
        """What ξ bidders pay, when only the lowest share `kept` of bids is left."""
        edges = np.linspace(0, 1, 501)
        below = edges**xi if is_first_price else special.betainc(max(xi - 1, 1e-9), 2, edges)
        return float(np.diff(below) @ self.quantile(kept * (edges[1:] + edges[:-1]) / 2))

    def _middles(self) -> np.ndarray:
        return (np.cumsum(self.counts) - self.counts / 2) / self.counts.sum()


def fit_alpha(bids: BidDistribution) -> float:
    """The α for which exp(-αp) is nearest to the share of bids above p, in least squares."""
    # Up to the 99.9th percentile, so that one absurd bid cannot stretch the grid.
    top = float(bids.quantile(0.999)) or float(bids.prices[-1])
    prices = np.linspace(0, top, 400)
    share = bids.share_above(prices)
    fit = optimize.minimize_scalar(
        lambda log_alpha: np.sum((np.exp(-np.exp(log_alpha) * prices) - share) ** 2),
        bounds=(np.log(0.01 / top), np.log(1000 / top)),
    )
    return float(np.exp(fit.x))


def peak_arrivals(demand: float, eta: float, arrival_share: float) -> float:
    """ζ. Eq. 15 alone would let 1/η times the whole demand arrive, so the total is capped."""
    return min(demand, arrival_share * demand * eta)
