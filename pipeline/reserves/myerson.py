"""The optimal reserve for log-normal values: r - (1 - F(r)) / f(r) = the seller's own value.

It does not depend on the number of bidders. Yuan, Wang, Chen, Mason and Seljan, "An Empirical
Study of Reserve Price Optimisation in Real-Time Bidding", Eq. 2.
"""

import numpy as np
from scipy import optimize, special


def myerson_reserve(mu: float, sigma: float, seller_value: float = 0.0) -> float:
    """The reserve that maximises revenue when each bid is log-normal(mu, sigma)."""
    if not (np.isfinite([mu, sigma, seller_value]).all() and sigma > 0 and seller_value >= 0):
        raise ValueError("mu must be finite, sigma above 0 and seller_value at least 0.")

    def virtual_surplus(z: float) -> float:
        """(virtual value - seller_value) / r at r = exp(mu + sigma z). It rises with z."""
        mills_ratio = np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))
        return 1 - sigma * mills_ratio - seller_value * np.exp(-mu - sigma * z)

    at_value = (np.log(seller_value) - mu) / sigma if seller_value else -30.0
    high = max(at_value + 1 / sigma, 2 * sigma) + 1
    return float(np.exp(mu + sigma * optimize.brentq(virtual_surplus, max(at_value, -30.0), high)))
