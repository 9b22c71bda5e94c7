"""Auctions among ξ bidders whose bids are independent and log-normal(μ, σ).

The second-highest bid has the density ξ(ξ-1) g (1-F) F^(ξ-2), and the highest ξ g F^(ξ-1).
Chen, Yuan and Wang, "A Dynamic Pricing Model for Unifying Programmatic Guarantee and Real-Time
Bidding in Display Advertising", Eq. 3. ξ need not be whole. All arguments broadcast.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

# The trapezoid rule converges geometrically on these bell-shaped integrands.
_Z, _STEP = np.linspace(-10, 13, 116, retstep=True)
_LOG_F, _LOG_ABOVE = special.log_ndtr(_Z), special.log_ndtr(-_Z)
_LOG_DENSITY = -(_Z**2) / 2 - np.log(2 * np.pi) / 2 + np.log(_STEP)
_SIGMAS = np.geomspace(1e-3, 3.0, 200)


@dataclass(frozen=True)
class LogNormal:
    mu: Any
    sigma: Any
    """Numbers, or arrays for many slots."""

    def second_moment(self, xi: ArrayLike, power: int = 1) -> np.ndarray:
        """E[second bid ** power] for each ξ; 0 where there is no second bidder."""
        return self._integrate(_payment_weights(xi, False), power)

    def top_moment(self, xi: ArrayLike, power: int = 1) -> np.ndarray:
        """E[top bid ** power] for each ξ."""
        return self._integrate(_payment_weights(xi, True), power)

    def payment(
        self, xi: ArrayLike, is_first_price: ArrayLike = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """φ(ξ) and ψ(ξ): the mean and standard deviation of what an auction pays."""
        weights = _payment_weights(xi, is_first_price)
        mean = self._integrate(weights, 1)
        return mean, np.sqrt(np.maximum(self._integrate(weights, 2) - mean**2, 0))

    def _integrate(self, weights: np.ndarray, power: int) -> np.ndarray:
        bids = np.exp(power * np.asarray(self.sigma)[..., None] * _Z)
        return np.exp(power * self.mu) * np.einsum("...z,...z->...", weights, bids)


def match_payments(
    mean: ArrayLike, deviation: ArrayLike, xi: ArrayLike, is_first_price: ArrayLike
) -> LogNormal:
    """The bids under which auctions among ξ bidders pay with this mean and deviation."""
    weights, bids = _payment_weights(xi, is_first_price), np.exp(np.outer(_Z, _SIGMAS))
    # The payments' relative spread rises with σ and does not depend on μ.
    spreads = np.sqrt(np.maximum(weights @ bids**2 / (weights @ bids) ** 2 - 1, 0))
    wanted = np.divide(deviation, mean)
    spreads = np.broadcast_to(spreads, np.broadcast_shapes(spreads.shape, (*wanted.shape, 1)))
    above = np.clip((spreads < wanted[..., None]).sum(axis=-1), 1, len(_SIGMAS) - 1)
    low, high = (np.take_along_axis(spreads, i[..., None], -1)[..., 0] for i in (above - 1, above))
    part = np.clip((wanted - low) / np.maximum(high - low, 1e-12), 0, 1)
    sigma = _SIGMAS[above - 1] + part * (_SIGMAS[above] - _SIGMAS[above - 1])
    return LogNormal(np.log(mean / LogNormal(0, sigma).payment(xi, is_first_price)[0]), sigma)


def _payment_weights(xi: ArrayLike, is_first_price: ArrayLike) -> np.ndarray:
    """(..., z): the chance that the bid which sets the price has each normal score."""
    n, is_top = np.asarray(xi, float)[..., None], np.asarray(is_first_price)[..., None]
    logs = np.where(is_top, _LOG_DENSITY, _LOG_DENSITY + _LOG_ABOVE - _LOG_F)
    return np.where(is_top, n, n * np.maximum(n - 1, 0)) * np.exp(logs + (n - 1) * _LOG_F)
