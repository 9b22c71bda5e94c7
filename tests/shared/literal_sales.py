"""Algorithms 1 and 2 of the stochastic paper as printed, with the penalty and closed days."""

import numpy as np
from numba import njit


def solve_literally(
    *, supply, demand, arrivals, alpha, beta, spot_price, price_cap, expected_penalty, min_price
):
    sold = np.arange(supply + 1)
    xi = np.append((demand - sold[:-1]) / (supply - sold[:-1]), np.inf)
    value = np.where(sold == 0, 0.0, -np.inf)
    for step, arrived in enumerate(np.cumsum(np.asarray(arrivals, float))):
        sensitivity = float(alpha * (1 + beta * (len(arrivals) - 1 - step)))
        cap = price_cap(step, xi) + np.zeros(supply + 1)
        value = _step(value, arrived, sensitivity, 1.0 - expected_penalty, float(min_price), cap)
    return np.max(value + (supply - sold) * spot_price(xi))


@njit
def _step(value, arrived, sensitivity, net, min_price, cap):
    after = value.copy()
    for y in range(1, min(len(value) - 1, int(arrived)) + 1):
        for x in range(y):
            if value[x] > -np.inf:
                price = np.log((arrived - x) / (y - x)) / sensitivity
                if min_price <= price <= cap[y]:
                    after[y] = max(after[y], value[x] + net * price * (y - x))
    return after


def reference_case(supply=2847, has_waves=False):
    """The market of the paper's AdSlot14, at any size."""
    demand = 17691 * supply / 2847

    def spot_price(xi):
        return 1.2 * (1 - np.exp(-(xi - 1) / 4))

    def price_cap(step, xi):
        psi = 0.05 + (0.2 * np.sin(3 * np.minimum(xi, 50)) ** 2 if has_waves else 0)
        return np.minimum(spot_price(xi) + 10 * np.exp(-0.1 * step) * psi, 1.5)

    return {
        "supply": supply,
        "demand": demand,
        "arrivals": [0.2 * demand] + [0.2 * demand / 30] * 30,
        "alpha": 2.0506,
        "beta": 0.2,
        "spot_price": spot_price,
        "price_cap": price_cap,
        "expected_penalty": 0.05,
        "min_price": 0.0,
    }
