"""Summarise each slot's day, and fit and forecast its market from the window."""

import polars as pl

from pipeline.market.curves import overall
from pipeline.market.demand import peak_arrivals
from pipeline.market.groups import competition_groups
from pipeline.market.model import SlotModel, fit_slot, pool_hours, price_ratio
from pipeline.runtime.context import DayContext
from pipeline.steps.slots import bid_distribution, by_slot, slot_totals


def summarise_market(context: DayContext) -> None:
    market = context.query("market/slot_market.sql")
    groups = competition_groups(market["xi"].to_numpy(), market["supply"].to_numpy())
    context.write("slot_market", market.with_columns(competition_group=pl.Series(groups)))
    context.write_query("slot_hours", "market/slot_hours.sql")
    context.write_query("price_levels", "market/price_levels.sql")
    context.figures |= market.select("revenue", auctions="supply").sum().row(0, named=True)


def fit_market(context: DayContext) -> None:
    market, guaranteed = context.settings.market, context.settings.guaranteed
    totals = slot_totals(context)
    hours, levels = context.read("slot_hours"), context.read("price_levels")
    thick = totals.filter(pl.col("supply") >= market.min_auctions, pl.col("revenue") > 0)
    is_thick = pl.col("slot").is_in(thick["slot"].implode())
    hours_of, levels_of = by_slot(hours.filter(is_thick)), by_slot(levels.filter(is_thick))

    fitted = []
    for row in thick.iter_rows(named=True):
        slot = row["slot"]
        bids = bid_distribution(levels_of.get(slot)) if row["has_all_bids"] else None
        if model := fit_slot(hours_of[slot], bids, row["is_first_price"], market.assumed_bid_count):
            fitted.append(_model_rows(model).select(pl.all(), slot=pl.lit(slot)))
    if len(thin := totals.filter(~is_thick)):
        fitted += _pooled(thin, totals, hours, levels, market.assumed_bid_count)
    if not fitted:
        return

    rows = pl.concat(fitted, how="diagonal").join(totals, on="slot").sort("slot", "xi")
    context.write("slot_curves", rows)
    daily_demand = _demand(market.assumed_bid_count) / pl.col("history_days")
    parameters = rows.unique("slot", keep="first", maintain_order=True).with_columns(
        beta=guaranteed.beta,
        eta=guaranteed.eta,
        zeta=daily_demand * peak_arrivals(1, guaranteed.eta, guaranteed.arrival_share),
        is_beta_fitted=False,
        is_zeta_fitted=False,
        is_eta_fitted=False,
    )
    context.write("demand_parameters", parameters)
    context.figures |= {"fitted_slots": len(thick), "pooled_slots": len(thin)}


def forecast_market(context: DayContext) -> None:
    """The median day of the window, with the range of its days as the interval."""
    settings, supply = context.settings, pl.col("supply")
    typical = (
        context.read("slot_market")
        .with_columns(demand=_demand(settings.market.assumed_bid_count))
        .group_by("slot", maintain_order=True)
        .agg(
            supply=supply.median(),
            demand=supply.median() * pl.col("demand").sum() / supply.sum(),
            supply_low=supply.quantile(0.05),
            supply_high=supply.quantile(0.95),
            history_days=pl.len(),
            auctions=supply.sum(),
        )
        .filter(pl.col("auctions") >= settings.market.min_auctions)
    )
    ahead = pl.int_range(1, settings.guaranteed.horizon_days + 1)
    days = pl.select(delivery_day=pl.lit(context.day) + pl.duration(days=ahead))
    context.write("supply_forecasts", typical.join(days, how="cross").sort("slot", "delivery_day"))


def _demand(assumed_count: float) -> pl.Expr:
    return pl.coalesce("demand", pl.col("supply") * assumed_count)


def _model_rows(model: SlotModel) -> pl.DataFrame:
    return pl.DataFrame(vars(model.curves)).with_columns(
        alpha=model.alpha, is_assumed=model.is_count_assumed, is_alpha_fitted=model.is_alpha_fitted
    )


def _pooled(
    thin: pl.DataFrame,
    totals: pl.DataFrame,
    hours: pl.DataFrame,
    levels: pl.DataFrame,
    assumed_count: float,
) -> list[pl.DataFrame]:
    """One fit of all slots together, rescaled to each thin slot's price level."""
    pool = pool_hours(hours)
    bids = bid_distribution(levels) if totals["has_all_bids"].all() else None
    model = fit_slot(pool, bids, totals["is_first_price"].all(), assumed_count)
    if model is None:
        return []
    supply = thin["supply"].to_numpy()
    ratio = price_ratio(supply, 1000 * thin["revenue"].to_numpy() / supply, overall(pool, "phi"))
    rows = thin.select("slot", ratio=ratio).join(_model_rows(model), how="cross")
    rescaled = rows.with_columns(
        pl.col("phi", "psi", "pi") * pl.col("ratio"),
        pl.col("alpha") / pl.col("ratio"),
        method=pl.lit("pooled"),
    )
    return [rescaled.drop("ratio")]
