"""Everything that is fitted for one slot, and how thin slots borrow it from the pool."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.market.curves import Curves, assumed_curves, fit_curves, overall, overall_deviation
from pipeline.market.demand import BidDistribution, fit_alpha
from pipeline.market.lognormal import match_payments

_POOL_WEIGHT = 20
"""A slot with this many auctions trusts its own price level and the pool's equally."""


@dataclass(frozen=True)
class SlotModel:
    curves: Curves
    alpha: float
    is_count_assumed: bool
    is_alpha_fitted: bool


def fit_slot(
    hours: pl.DataFrame, bids: BidDistribution | None, is_first_price: bool, assumed_count: float
) -> SlotModel | None:
    """Fit hourly means and, if the log has them, all bids. None if nothing was ever paid."""
    if overall(hours, "phi") <= 0:
        return None
    is_assumed = hours["xi"].has_nulls()
    if bids is not None and bids.prices[-1] > 0:
        lognormal = bids.fit_lognormal()
    else:
        bids, xi = None, assumed_count if is_assumed else max(overall(hours, "xi"), 2)
        phi, psi = overall(hours, "phi"), overall_deviation(hours)
        lognormal = match_payments(phi, psi, xi, is_first_price)
    if is_assumed:
        curves = assumed_curves(lognormal, assumed_count, is_first_price)
    else:
        curves = fit_curves(hours, lognormal, is_first_price)
    alpha = fit_alpha(bids or BidDistribution.of_lognormal(lognormal))
    return SlotModel(curves, alpha, is_assumed, bids is not None)


def pool_hours(hours: pl.DataFrame) -> pl.DataFrame:
    """All slots' hours as those of one slot."""
    supply, phi = pl.col("supply"), pl.col("phi")

    def mean(values: pl.Expr) -> pl.Expr:
        return (values * supply).sum() / supply.sum()

    return hours.group_by("day", "hour", maintain_order=True).agg(
        supply.sum(),
        xi=pl.when(~pl.col("xi").has_nulls()).then(mean(pl.col("xi"))),
        phi=mean(phi),
        psi=(mean(pl.col("psi") ** 2 + phi**2) - mean(phi) ** 2).clip(0).sqrt(),
        pi=mean(pl.col("pi")),
    )


def price_ratio(supply: np.ndarray, phi: np.ndarray, pool_phi: float) -> np.ndarray:
    """Thin slots' price levels over the pool's, shrunk toward 1."""
    return (supply * phi / pool_phi + _POOL_WEIGHT) / (supply + _POOL_WEIGHT)
