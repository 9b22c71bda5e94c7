"""The continuous model of Chen, Yuan and Wang, "A Dynamic Pricing Model for Unifying
Programmatic Guarantee and Real-Time Bidding in Display Advertising".

Selling y of S impressions ahead earns (1 - ωκ)·∫ p θ f dτ + (S - y)·φ((Q - y) / (S - y)). For a
given y the best price is p(τ) = m + 1 / (α(1 + βτ)), between the minimum and the cap.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate

from pipeline.market.curves import Curves


@dataclass(frozen=True)
class Demand:
    alpha: float
    beta: float
    zeta: float
    eta: float

    def price(self, markup: np.ndarray | float, tau: np.ndarray | float) -> np.ndarray:
        return np.asarray(markup + 1 / (self.alpha * (1 + self.beta * tau)))

    def buying_share(self, price: np.ndarray, tau: np.ndarray | float) -> np.ndarray:
        return np.exp(-self.alpha * price * (1 + self.beta * tau))

    def arrivals(self, tau: np.ndarray) -> np.ndarray:
        """The buyers of the sale day that is τ whole days before delivery."""
        return self.zeta * np.exp(-self.eta * tau) * -np.expm1(-self.eta) / self.eta


@dataclass(frozen=True)
class Schedule:
    """Arrays are by sale day, the delivery day last. They are empty if nothing is sold."""

    prices: np.ndarray
    sales: np.ndarray
    price_cap: float
    pg_revenue: float
    rtb_revenue: float


def continuous_sales(demand: Demand, markup: float, days: float, min_price: float) -> float:
    """Sales over a period in which the price moves continuously, as in the paper."""

    def rate(tau: float) -> float:
        price = np.maximum(demand.price(markup, tau), min_price)
        return demand.zeta * np.exp(-demand.eta * tau) * demand.buying_share(price, tau)

    return integrate.quad(rate, 0, days, limit=200)[0]


def solve_continuous(
    supply: float,
    total_demand: float,
    demand: Demand,
    curves: Curves,
    *,
    sale_days: int,
    risk_aversion: float,
    expected_penalty: float,
    min_price: float,
) -> Schedule:
    """The best schedule of one price a day. Revenue is a sum of CPM."""
    spot = float(supply * curves.spot_price(total_demand / supply))
    nothing = Schedule(np.empty(0), np.empty(0), np.nan, 0.0, spot)
    tau = np.arange(sale_days)[::-1]
    arrivals = demand.arrivals(tau)
    most = min(supply * 0.999, float(arrivals @ demand.buying_share(np.array(min_price), tau)))

    # Each candidate markup fixes the sales, and those the cap: a fixed point, found by bisection.
    highest = float(curves.price_cap(curves.xi, risk_aversion).max())
    markups = np.linspace(min_price - 1 / demand.alpha, highest, 64)[:, None]
    low, high = np.zeros(len(markups)), np.full(len(markups), most)
    for _ in range(30):
        sold = (low + high) / 2
        xi = (total_demand - sold) / (supply - sold)
        cap = curves.price_cap(xi, risk_aversion)
        prices = np.minimum(np.maximum(demand.price(markups, tau), min_price), cap[:, None])
        prices[:, -1] = cap
        sales = arrivals * demand.buying_share(prices, tau)
        is_more = sales.sum(axis=1) > sold
        low, high = np.where(is_more, sold, low), np.where(is_more, high, sold)

    is_feasible = (cap >= min_price) & np.isclose(sales.sum(axis=1), sold, rtol=1e-4)
    pg_revenue = (1 - expected_penalty) * (prices * sales).sum(axis=1)
    rtb_revenue = (supply - sold) * curves.spot_price(xi)
    total = np.where(is_feasible, pg_revenue + rtb_revenue, -np.inf)
    best = np.argmax(total)
    if total[best] <= spot:
        return nothing
    return Schedule(prices[best], sales[best], cap[best], pg_revenue[best], rtb_revenue[best])
