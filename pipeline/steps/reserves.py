"""Plan each slot's floors from the window, and replay the floors in force on a day."""

from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from pipeline.reserves import myerson_reserve
from pipeline.reserves.empirical import best_reserve, hourly_reserves
from pipeline.reserves.replay import hourly_interval, payments, revenue_curve
from pipeline.runtime.context import DayContext
from pipeline.steps.slots import bid_distribution, by_slot, slot_totals

_HOURS = pl.DataFrame({"hour": np.arange(24)})


def plan_reserves(context: DayContext) -> None:
    own_value = context.settings.reserves.seller_value
    due = context.read("slot_commitments").filter(delivery_day=context.day + timedelta(days=1))
    costs = dict(due.select("slot", "opportunity_cost").iter_rows())
    auctions, totals = context.query("reserves/replayable.sql"), slot_totals(context)
    reason = (
        pl.when("is_first_price")
        .then(pl.lit("A replay cannot show what a floor earns at first price."))
        .when(pl.col("supply") < context.settings.market.min_auctions)
        .then(pl.lit("Too few auctions to test another floor."))
    )
    totals = totals.with_columns(reason=reason)
    planned = totals.filter(pl.col("reason").is_null())
    auctions_of = by_slot(auctions.join(planned, on="slot", how="semi", maintain_order="left"))
    levels_of = by_slot(context.read("price_levels"))

    logged = auctions.group_by("slot").agg(reserve=pl.col("floor").quantile(0.5))
    plans = [logged.join(_HOURS, how="cross").with_columns(policy=pl.lit("logged"))]
    chosen, curves = {}, []
    for slot, has_all_bids in planned.select("slot", "has_all_bids").iter_rows():
        own = auctions_of[slot]
        top, second = own["top_bid"].to_numpy(), own["second_bid"].to_numpy()
        seller_value = max(own_value, costs.get(slot, 0.0))
        grid = np.linspace(_lowest_known(own), np.quantile(top, 0.95), 30)
        revenue = revenue_curve(top, second, grid) / 1000 / own["day"].n_unique()
        fill = [(top >= max(reserve, 1e-9)).mean() for reserve in grid]
        curve = {"slot": slot, "reserve": grid, "revenue": revenue, "fill_rate": fill}
        curves.append(pl.DataFrame(curve))
        floors: dict[str, Any] = {
            "zero": 0.0,
            "fixed": best_reserve(top, second, _lowest_known(own), seller_value),
            "empirical": _empirical(own, seller_value),
        }
        if has_all_bids and (bids := bid_distribution(levels_of.get(slot))) and bids.prices[-1] > 0:
            fit = bids.fit_lognormal()
            floors["optimal_auction"] = myerson_reserve(fit.mu, fit.sigma, seller_value)
        plans += [
            _HOURS.with_columns(slot=pl.lit(slot), policy=pl.lit(policy), reserve=reserve)
            for policy, reserve in floors.items()
        ]
        if _gains_on_held_out_day(own, seller_value):
            chosen[slot] = "empirical"

    recommended = pl.col("slot").replace_strict(chosen, default="logged", return_dtype=pl.String)
    no_gain = pl.when(recommended == "logged").then(pl.lit("No floor did better beyond noise."))
    rows = (
        pl.concat(plans, how="diagonal")
        .join(totals, on="slot")
        .with_columns(
            is_recommended=pl.col("policy") == recommended, reason=pl.coalesce("reason", no_gain)
        )
    )
    cost = pl.col("slot").replace_strict(costs, default=0.0, return_dtype=pl.Float64)
    rows = rows.with_columns(reserve=pl.max_horizontal("reserve", cost))
    if curves:
        context.write("reserve_curves", pl.concat(curves))
    context.write("reserve_prices", rows.sort("slot", "policy", "hour"))
    context.figures["slots_with_new_floors"] = len(chosen)


def evaluate_reserves(context: DayContext) -> None:
    plans = context.read("reserve_prices").filter((pl.col("policy") != "logged").any().over("slot"))
    auctions_of, caveats = by_slot(context.query("reserves/replayable.sql")), slot_totals(context)
    rows, hours = [], []
    for (slot, policy), plan in plans.partition_by("slot", "policy", as_dict=True).items():
        if (own := auctions_of.get(slot)) is not None:
            floors = None if policy == "logged" else plan["reserve"].to_numpy()
            keys = {"slot": slot, "policy": policy, "is_recommended": plan["is_recommended"][0]}
            rows.append(keys | _score(own, floors))
            for (hour,), part in own.group_by("hour") if keys["is_recommended"] else ():
                hours.append({"slot": slot, "hour": hour} | _score(part, floors))
    if rows:
        scored = pl.DataFrame(rows).fill_nan(None).join(caveats.select("slot", "caveat"), on="slot")
        scored = scored.with_columns(evidence=pl.lit("replayed"), plan_day=context.plan_day)
        context.write("reserve_evaluation", scored.sort("slot", "policy"))
        hourly = pl.DataFrame(hours).fill_nan(None).with_columns(evidence=pl.lit("replayed"))
        context.write("reserve_hours", hourly.sort("slot", "hour"))


def _lowest_known(auctions: pl.DataFrame) -> float:
    return 0.0 if auctions["shows_floored_bids"][0] else float(auctions["floor"].to_numpy().max())


def _empirical(auctions: pl.DataFrame, seller_value: float) -> np.ndarray:
    top, second, hour = (auctions[c].to_numpy() for c in ("top_bid", "second_bid", "hour"))
    return hourly_reserves(top, second, hour, _lowest_known(auctions), seller_value)


def _gains_on_held_out_day(auctions: pl.DataFrame, seller_value: float) -> bool:
    is_last = pl.col("day") == pl.col("day").max()
    earlier, last = auctions.filter(~is_last), auctions.filter(is_last)
    return len(earlier) > 0 and _score(last, _empirical(earlier, seller_value))["uplift_low"] > 0


def _score(auctions: pl.DataFrame, hourly_floors: np.ndarray | None) -> dict[str, float]:
    top, second, floor, paid, hour = (
        auctions[c].to_numpy() for c in ("top_bid", "second_bid", "floor", "payment", "hour")
    )
    reserve = floor if hourly_floors is None else hourly_floors[hour]
    is_sold = np.where(reserve == floor, auctions["is_sold"], (top >= reserve) & (top > 0))
    # As a change from the logged payment, so that fees and oddities are not taken for gains.
    replayed = (paid + payments(top, second, reserve) - payments(top, second, floor)) * is_sold
    is_known = auctions["shows_floored_bids"][0] or (reserve >= floor).all()
    revenue = replayed.sum() if is_known else np.nan
    hours = np.unique(hour, return_inverse=True)[1]
    low, high = hourly_interval(np.bincount(hours, replayed - paid), np.bincount(hours, paid))
    return {
        "auctions": len(top),
        "revenue": revenue / 1000,
        "baseline_revenue": paid.sum() / 1000,
        "uplift": revenue / paid.sum() - 1 if paid.any() else np.nan,
        "uplift_low": low if is_known else np.nan,
        "uplift_high": high if is_known else np.nan,
        "fill_rate": is_sold.mean() if is_known else np.nan,
    }
