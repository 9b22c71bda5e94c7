"""Fit each market's curves and buyers to the window. A market is a slot, or a segment of one."""

import numpy as np
import polars as pl

from pipeline.market.demand import BidDistribution, fit_alphas
from pipeline.market.fitting import Hours, fit_curves
from pipeline.market.lognormal import LogNormal
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.guaranteed.bookings import learn_from_bookings
from pipeline.steps.slots import bid_distribution, market_bids, slot_totals

_BATCH = 1000
_CURVES = ("xi", "phi", "psi", "pi")
_POOL_WEIGHT = 20
"""A slot with this many auctions trusts its own price level and the pool's equally."""


def fit_market(context: DayContext) -> None:
    settings = context.settings
    slots = slot_totals(context).with_columns(
        # One buyer's bid is not the market's top bid.
        has_top_bids=pl.col("has_top_bids") & pl.col("caveat").is_null(),
        segment=pl.lit("all"),
    )
    if slots["revenue"].sum() <= 0:
        return
    is_thick = (pl.col("supply") >= settings.market.min_auctions) & (pl.col("revenue") > 0)
    segments = (
        context.query("market/segment_totals.sql")
        .select("slot", "segment", "supply", "demand", "revenue", "threshold")
        .filter(is_thick.sum().over("slot") == 2)
        .join(slots.drop("segment", "supply", "demand", "revenue"), on="slot")
    )
    markets = pl.concat([slots.filter(is_thick), segments], how="diagonal").sort("slot", "segment")
    fitted = context.map_rows(_fit_batch, markets, _BATCH) if len(markets) else []
    if len(thin := slots.filter(~is_thick)):
        fitted.append(_pooled(context, thin, slots))

    demand = pl.coalesce("demand", pl.col("supply") * settings.market.assumed_bid_count)
    rows = pl.concat(fitted, how="diagonal_relaxed").sort("slot", "segment")
    rows = rows.with_columns(
        is_assumed=pl.col("is_assumed") | pl.col("demand").is_null(),
        supply_share=_share(pl.col("supply")),
        demand_share=_share(demand).fill_nan(1),
    )
    context.write("slot_curves", rows.explode(_CURVES))
    parameters = learn_from_bookings(context, rows.drop(_CURVES))
    context.write("demand_parameters", parameters)
    context.figures |= {
        "fitted_slots": len(slots) - len(thin),
        "pooled_slots": len(thin),
        "fitted_to_bookings": len(parameters.filter("is_beta_fitted")),
    }


def _share(amount: pl.Expr) -> pl.Expr:
    return amount / amount.sum().over("slot", pl.col("segment") == "all")


def _fit_batch(reader: Reader, markets: pl.DataFrame) -> pl.DataFrame:
    numbered = markets.with_row_index("market")
    bids = market_bids(reader, numbered)
    reader.database.register("markets", numbered.to_arrow())
    hours = reader.query("market/market_hours.sql")
    return pl.concat([markets, _fit(reader, markets, hours, bids)], how="horizontal")


def _fit(
    reader: Reader, markets: pl.DataFrame, hours: pl.DataFrame, bids: dict[int, BidDistribution]
) -> pl.DataFrame:
    """One row for each market, with each curve as an array. Markets are numbered from 0."""
    settings, seen = reader.settings.market, [bids.get(number) for number in range(len(markets))]
    fit = fit_curves(
        _padded(hours),
        markets["is_first_price"].to_numpy(),
        np.array([known.fit_lognormal().sigma if known else np.nan for known in seen]),
        settings.assumed_bid_count,
        settings.estimator,
    )
    implied = zip(seen, fit.bids.mu, fit.bids.sigma, strict=True)
    alphas = fit_alphas([b or BidDistribution.of_lognormal(LogNormal(*p)) for b, *p in implied])
    return pl.DataFrame(
        vars(fit.curves)
        | {
            "method": fit.method,
            "held_out_error": pl.Series(fit.held_out_error, nan_to_null=True),
            "is_assumed": ~markets["has_top_bids"],
            "alpha": alphas,
            "alpha_source": ["bids" if known else "payments" for known in seen],
        }
    )


def _padded(hours: pl.DataFrame) -> Hours:
    hours = hours.with_columns(day=pl.col("day").rank("dense").over("market") - 1)
    market = hours["market"].to_numpy().astype(int)
    place = np.arange(len(hours)) - np.searchsorted(market, market)
    arrays = np.zeros((6, market[-1] + 1, place.max() + 1))
    for array, column in zip(arrays, ("day", "supply", *_CURVES), strict=True):
        array[market, place] = hours[column].cast(pl.Float64).to_numpy()
    return Hours(*arrays)


def _pooled(context: DayContext, thin: pl.DataFrame, slots: pl.DataFrame) -> pl.DataFrame:
    """One fit of all slots together, at a price level between each thin slot's and the pool's."""
    pool = slots.select(pl.col("is_first_price", "has_top_bids", "has_all_bids").all())
    hours = context.query("market/pool_hours.sql", has_top_bids=pool["has_top_bids"][0])
    bids = bid_distribution(context.query("market/pool_levels.sql"))
    known = {0: bids} if bids and bids.prices[-1] > 0 and pool["has_all_bids"][0] else {}
    fit = _fit(context, pool, hours, known)
    own = pl.col("revenue") * (slots["supply"].sum() / slots["revenue"].to_numpy().sum())
    ratio = thin.select((own + _POOL_WEIGHT) / (pl.col("supply") + _POOL_WEIGHT)).to_numpy()
    return thin.with_columns(
        *(pl.Series(name, ratio * fit[name].to_numpy()) for name in _CURVES[1:]),
        xi=pl.Series(np.ones_like(ratio) * fit["xi"].to_numpy()),
        alpha=pl.Series(fit["alpha"][0] / ratio[:, 0]),
        alpha_source=pl.lit("pooled"),
        method=pl.lit("pooled"),
        held_out_error=pl.lit(None, pl.Float64),
        threshold=pl.lit(None, pl.Float64),
        is_assumed=pl.lit(fit["is_assumed"][0] or hours["xi"].has_nulls()),
    )
