"""Auctions among ξ bidders whose bids are independent and log-normal(μ, σ).

The second-highest bid has the density ξ(ξ-1) g (1-F) F^(ξ-2), and the highest ξ g F^(ξ-1).
Chen, Yuan and Wang, "A Dynamic Pricing Model for Unifying Programmatic Guarantee and Real-Time
Bidding in Display Advertising", Eq. 3. ξ need not be whole.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

# The trapezoid rule converges geometrically on these bell-shaped integrands.
_Z, _STEP = np.linspace(-12, 16, 281, retstep=True)
_LOG_F = special.log_ndtr(_Z)
_LOG_DENSITY = -(_Z**2) / 2 - np.log(2 * np.pi) / 2
_SIGMA_RANGE = (1e-3, 3.0)


@dataclass(frozen=True)
class LogNormal:
    mu: float
    sigma: float

    def second_moment(self, xi: ArrayLike, power: int = 1) -> np.ndarray:
        """E[second bid ** power] for each ξ; 0 where there is no second bidder."""
        n = np.maximum(np.asarray(xi, float), 1)[..., None]
        log_density = _LOG_DENSITY + special.log_ndtr(-_Z) + (n - 2) * _LOG_F
        return self._integrate(n * (n - 1) * np.exp(log_density), power)

    def top_moment(self, xi: ArrayLike, power: int = 1) -> np.ndarray:
        """E[top bid ** power] for each ξ."""
        n = np.asarray(xi, float)[..., None]
        return self._integrate(n * np.exp(_LOG_DENSITY + (n - 1) * _LOG_F), power)

    def payment(self, xi: ArrayLike, is_first_price: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """φ(ξ) and ψ(ξ): the mean and standard deviation of what an auction pays."""
        moment = self.top_moment if is_first_price else self.second_moment
        mean = moment(xi)
        return mean, np.sqrt(np.maximum(moment(xi, 2) - mean**2, 0))

    def _integrate(self, density: np.ndarray, power: int) -> np.ndarray:
        return density @ np.exp(power * (self.mu + self.sigma * _Z)) * _STEP


def match_payments(mean: float, deviation: float, xi: float, is_first_price: bool) -> LogNormal:
    """The bids under which auctions among ξ bidders pay with this mean and deviation."""

    def excess_spread(sigma: float) -> float:
        phi, psi = LogNormal(0, sigma).payment(xi, is_first_price)
        return float(psi / phi) - deviation / mean

    low, high = _SIGMA_RANGE
    if excess_spread(low) >= 0:
        sigma = low
    elif excess_spread(high) <= 0:
        sigma = high
    else:
        sigma = optimize.brentq(excess_spread, low, high)
    unit_mean = LogNormal(0, sigma).payment(xi, is_first_price)[0]
    return LogNormal(float(np.log(mean / unit_mean)), sigma)
