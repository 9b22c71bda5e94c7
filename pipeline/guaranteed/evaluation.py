"""Score a schedule against the bids of its delivery day (Table 8 of Chen, Yuan and Wang)."""

from dataclasses import dataclass

import numpy as np

from pipeline.guaranteed.continuous import Demand, Schedule
from pipeline.market.curves import Curves
from pipeline.market.demand import BidDistribution


@dataclass(frozen=True)
class DeliveryDay:
    supply: float
    demand: float
    spot_price: float
    bids: BidDistribution
    is_first_price: bool


def realised_and_stressed(
    schedule: Schedule, demand: Demand, curves: Curves, day: DeliveryDay, expected_penalty: float
) -> tuple[float, float]:
    """R-II, and R-II where the highest bidders leave the auctions. Sums of CPM."""
    tau = np.arange(len(schedule.prices))[::-1]
    wanted = demand.arrivals(tau) * day.bids.share_above(schedule.prices * (1 + demand.beta * tau))
    sales = np.diff(np.minimum(np.cumsum(wanted), day.supply), prepend=0)
    sold, xi = sales.sum(), day.demand / day.supply
    pg_revenue = (1 - expected_penalty) * float(schedule.prices @ sales)
    if sold in (0, day.supply):
        unchanged = pg_revenue + (day.supply - sold) * day.spot_price
        return unchanged, unchanged
    # Relative to the day's own spot price, so that a forecast's error is not taken for a gain.
    rest = (day.supply - sold) * day.spot_price
    dearer = curves.spot_price((day.demand - sold) / (day.supply - sold)) / curves.spot_price(xi)
    cheaper = day.bids.expected_payment(xi, day.is_first_price, kept=1 - sold / day.demand)
    cheaper /= day.bids.expected_payment(xi, day.is_first_price)
    return pg_revenue + rest * float(dearer), pg_revenue + rest * cheaper
