"""Random sales, and buyers who arrive and buy one by one as the models say."""

import numpy as np

from pipeline.guaranteed import Curves, Sale


def random_sale(rng, supply=5000.0, waves=None, **given):
    """ψ rises and falls up to `waves` times; by default as often as from one point to the next."""
    xi = rng.uniform(2.2, 12)
    grid = np.linspace(0.6 * xi, rng.uniform(1.1, 3) * xi, 12)
    phi = rng.uniform(0.3, 3) * (grid / xi) ** rng.uniform(0, 1)
    pace = 2 if waves is None else 2 * np.pi * waves / np.ptp(grid)
    psi = phi[0] * rng.uniform(0.1, 1) * (1 + 0.5 * np.sin(rng.uniform(0, pace) * grid))
    fields = {
        "alpha": rng.uniform(0.6, 2.5) / phi[4],
        "beta": rng.choice([0.02, 0.2, 0.4]),
        "arrival_share": rng.uniform(0.15, 0.6),
        "days_left": rng.choice([1, 2, 5, 12, 30]),
        "deliverable": supply * rng.choice([0.3, 0.8, 1]),
        "min_price_ratio": rng.choice([0.0, 1.0]),
    }
    curves = Curves(grid, phi, psi, phi * rng.uniform(1.1, 2.2))
    return Sale(curves, supply, xi * supply, **fields | given)


def arrival_means(sale, model):
    """From the papers' definitions, with the delivery day last."""
    total, steps = sale.arrival_share * sale.demand, sale.horizon_days
    if model == "stochastic":
        return np.array([total / 2] + [total / 2 / (steps - 1)] * (steps - 1))
    tau = np.arange(steps)[::-1]
    return total * (np.exp(-sale.eta * tau) - np.exp(-sale.eta * (tau + 1)))


def simulate_buyers(rng, sale, model, prices, on_offer, lot=1):
    """Each day's sales. A buyer takes `lot` impressions."""
    sales, waiting = np.zeros(len(prices), int), 0
    for step, mean in enumerate(arrival_means(sale, model)):
        waiting = rng.poisson(mean / lot) + (waiting if model == "stochastic" else 0)
        if not np.isnan(prices[step]):
            share = np.exp(-sale.alpha * prices[step] * (1 + sale.beta * (len(prices) - 1 - step)))
            buyers = min(rng.binomial(waiting, share), int(on_offer - sales.sum()) // lot)
            sales[step], waiting = buyers * lot, waiting - buyers
    return sales
