"""The optimal reserve for log-normal values: r - (1 - F(r)) / f(r) = the seller's own value.

It does not depend on the number of bidders, but its gain does. Yuan, Wang, Chen, Mason and Seljan,
"An Empirical Study of Reserve Price Optimisation in Real-Time Bidding", Eq. 2; Li, Ni, Yuan, Qin,
Wang and Wang, "The Impact of Reserve Price on Publisher Revenue in Real-Time Bidding Advertising
Markets".
"""

import math

import numpy as np
from numba import njit
from scipy import special

_Z = np.linspace(-8, 12, 4001)
_CDF, _TAIL = special.ndtr(_Z), special.ndtr(-_Z)


def myerson_reserve(mu: float, sigma: float, seller_value: float = 0.0) -> float:
    """The reserve that maximises revenue when each bid is log-normal(mu, sigma)."""
    if not (np.isfinite([mu, sigma, seller_value]).all() and sigma > 0 and seller_value >= 0):
        raise ValueError("mu must be finite, sigma above 0 and seller_value at least 0.")
    mus, sigmas = np.array([mu], float), np.array([sigma], float)
    return float(myerson_reserves(mus, sigmas, float(seller_value))[0])


@njit(cache=True, nogil=True)
def myerson_reserves(mu: np.ndarray, sigma: np.ndarray, seller_value: float) -> np.ndarray:
    """By bisection in z, where r = exp(mu + sigma z): (virtual value - seller_value) / r rises."""
    reserves = np.empty(len(mu))
    for i in range(len(mu)):
        low = max((math.log(seller_value) - mu[i]) / sigma[i], -30.0) if seller_value else -30.0
        high = max(low + 1 / sigma[i], 2 * sigma[i]) + 1
        while high - low > 1e-11 * max(1.0, high):
            z = (low + high) / 2
            if z < 30:
                mills_ratio = math.sqrt(np.pi / 2) * math.erfc(z / 2**0.5) * math.exp(z * z / 2)
            else:
                mills_ratio = 1 / (z + 1 / (z + 2 / z))
            if sigma[i] * mills_ratio + seller_value * math.exp(-mu[i] - sigma[i] * z) > 1:
                low = z
            else:
                high = z
        reserves[i] = math.exp(mu[i] + sigma[i] * low)
    return reserves


def myerson_gain(sigma: float, bidders: int) -> float:
    """The optimal reserve's uplift over none, with log-normal bids. It does not depend on mu."""
    if bidders < 2:
        raise ValueError("With fewer than 2 bidders, an auction without a reserve earns nothing.")
    reserve = myerson_reserve(0.0, sigma)
    at = math.log(reserve) / sigma
    # Revenue is r P(top >= r) plus the integral of P(second > p) over prices p above r.
    density = special.betainc(2, bidders - 1, _TAIL) * sigma * np.exp(sigma * _Z)
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(_Z)))
    below += np.exp(sigma * _Z[0])
    at_reserve = reserve * (1 - special.ndtr(at) ** bidders)
    return float((at_reserve - np.interp(at, _Z, below)) / below[-1])


def fit_to_payments(paid: np.ndarray, bidders: float) -> tuple[float, float] | None:
    """(mu, sigma) of bids whose second highest of `bidders` matches the payments.

    Payments are order statistics, not a sample of bids. Upper quantiles are matched, since a floor
    hides the lower ones. None if the payments do not vary there.
    """
    shares, paid = np.array([0.6, 0.9]), paid[paid > 0]
    if len(paid) == 0:
        return None
    lower, upper = np.log(np.quantile(paid, shares))
    z = np.interp(shares, special.betainc(bidders - 1, 2, _CDF), _Z)
    sigma = (upper - lower) / (z[1] - z[0])
    return (lower - sigma * z[0], sigma) if sigma > 0.01 else None


def chance_to_sell(
    paid: np.ndarray, reserve: np.ndarray, mu: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """The chance that a winner who paid `paid` had bid at least `reserve`."""

    def log_tail(price: np.ndarray) -> np.ndarray:
        return special.log_ndtr((mu - np.log(np.maximum(price, 1e-12))) / sigma)

    return np.exp(np.minimum(log_tail(reserve) - log_tail(paid), 0))
