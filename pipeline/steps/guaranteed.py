"""Plan each slot's guaranteed sales for the coming days, and score a plan on its delivery day."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import polars as pl

from pipeline.guaranteed.continuous import Demand, Schedule, solve_continuous
from pipeline.guaranteed.evaluation import DeliveryDay, realised_and_stressed
from pipeline.inputs.bookings import open_bookings
from pipeline.market.curves import Curves
from pipeline.market.demand import BidDistribution, peak_arrivals
from pipeline.market.lognormal import match_payments
from pipeline.runtime.context import DayContext
from pipeline.settings.guaranteed import GuaranteedSettings
from pipeline.steps.slots import ASSUMED_COUNT, bid_distribution, by_slot, slot_totals

_LABELS = {
    "model": pl.lit("continuous"),
    "evidence": pl.lit("modelled"),
    "segment": pl.lit("all"),
    "is_recommended": pl.lit(True),
}


@dataclass(frozen=True)
class _Market:
    curves: Curves
    demand: Demand
    forecasts: pl.DataFrame
    caveat: str | None

    def solve(
        self, supply: float, demand: float, sale_days: int, settings: GuaranteedSettings
    ) -> Schedule:
        penalty = settings.failure_probability * settings.penalty
        spot = float(self.curves.spot_price(demand / supply))
        return solve_continuous(
            supply,
            demand,
            self.buyers(demand, settings),
            self.curves,
            sale_days=sale_days,
            risk_aversion=settings.risk_aversion,
            expected_penalty=penalty,
            min_price=settings.min_price_ratio * spot / (1 - penalty),
        )

    def buyers(self, demand: float, settings: GuaranteedSettings) -> Demand:
        zeta = peak_arrivals(demand, self.demand.eta, settings.arrival_share)
        return replace(self.demand, zeta=zeta)


def plan_guaranteed(context: DayContext) -> None:
    markets, totals = _markets(context), slot_totals(context)
    plans: list[dict[str, Any]] = []
    schedules = []
    committed = _commitments(context)
    booked: dict[tuple[str, date], float] = {}
    for booking in open_bookings(context.settings, context.day):
        key = (booking.slot, booking.delivery_day)
        booked[key] = booked.get(key, 0) + booking.impressions
    for slot, market in markets.items():
        for row in market.forecasts.iter_rows(named=True):
            supply, demand, delivery_day = row["supply"], row["demand"], row["delivery_day"]
            forecast = supply
            taken = committed.get((slot, delivery_day), 0.0)
            sold = booked.get((slot, delivery_day), 0.0)
            supply, demand = supply - taken - sold, demand * (1 - taken / supply) - sold
            if supply < 1:
                continue
            sale_days = (delivery_day - context.day).days
            schedule = market.solve(supply, demand, sale_days, context.settings.guaranteed)
            keys = {"slot": slot, "delivery_day": delivery_day}
            plans.append(
                keys
                | {
                    "guaranteed_share": schedule.sales.sum() / forecast,
                    "supply": forecast,
                    "committed": taken,
                    "booked": sold,
                    "available": supply,
                    "quantity": schedule.sales.sum(),
                    "spot_price": market.curves.spot_price(demand / supply),
                    "pg_revenue": schedule.pg_revenue / 1000,
                    "rtb_revenue": schedule.rtb_revenue / 1000,
                    "spot_only_revenue": supply * market.curves.spot_price(demand / supply) / 1000,
                    "reason": None if len(schedule.sales) else "Auctions earn more.",
                    "own_caveat": market.caveat,
                }
            )
            schedules += [
                keys
                | {
                    "sale_day": context.day + timedelta(days=step + 1),
                    "price": price,
                    "price_cap": schedule.price_cap,
                    "quantity": schedule.sales[step],
                }
                for step, price in enumerate(schedule.prices)
            ]
    unplanned = totals.filter(~pl.col("slot").is_in(list(markets))).select(
        "slot",
        delivery_day=context.day + timedelta(days=1),
        guaranteed_share=0.0,
        reason=pl.when(pl.col("demand") < 2 * pl.col("supply"))
        .then(pl.lit("Fewer than two bidders an auction."))
        .otherwise(pl.lit("Too few paid auctions to price.")),
    )
    amounts = dict.fromkeys(
        (
            "pg_revenue",
            "rtb_revenue",
            "spot_only_revenue",
            "committed",
            "booked",
            "available",
            "quantity",
            "spot_price",
            "min_price",
            "supply",
        ),
        pl.Float64,
    )
    empty = pl.DataFrame(schema=amounts | {"own_caveat": pl.String})
    frames = [empty, unplanned, *([pl.DataFrame(plans, infer_schema_length=None)] if plans else [])]
    rows = pl.concat(frames, how="diagonal_relaxed").join(totals, on="slot")
    rows = rows.with_columns(**_LABELS, caveat=pl.coalesce("caveat", "own_caveat"))
    context.write("pg_plans", rows.sort("slot", "delivery_day"))
    if schedules:
        context.write("pg_schedules", pl.DataFrame(schedules).with_columns(**_LABELS))


def evaluate_guaranteed(context: DayContext) -> None:
    settings, markets = context.settings.guaranteed, _markets(context)
    levels_of = by_slot(context.read("price_levels"))
    caveats = dict(slot_totals(context).select("slot", "caveat").iter_rows())
    rows = []
    for seen in context.read("slot_market").iter_rows(named=True):
        market = markets.get(seen["slot"])
        if market is None or seen["phi"] <= 0:
            continue
        forecast = market.forecasts.filter(delivery_day=context.day)
        if forecast.is_empty():
            continue
        supply, demand = forecast["supply"][0], forecast["demand"][0]
        free = max(1 - _commitments(context).get((seen["slot"], context.day), 0) / supply, 1e-9)
        supply, demand = supply * free, demand * free
        schedule = market.solve(supply, demand, settings.horizon_days, settings)
        xi = seen["xi"] or context.settings.market.assumed_bid_count
        is_first_price = seen["auction_type"] == "first_price"
        bids = bid_distribution(levels_of.get(seen["slot"])) or BidDistribution.of_lognormal(
            match_payments(seen["phi"], seen["psi"], max(xi, 2), is_first_price)
        )
        day = DeliveryDay(seen["supply"], xi * seen["supply"], seen["phi"], bids, is_first_price)
        penalty = settings.failure_probability * settings.penalty
        buyers = market.buyers(day.demand, settings)
        realised, stressed = realised_and_stressed(schedule, buyers, market.curves, day, penalty)
        rows.append(
            {
                "slot": seen["slot"],
                "first_price_revenue": seen["supply"] * seen["pi"] / 1000,
                "second_price_revenue": seen["revenue"],
                "estimated_spot_revenue": day.supply * market.curves.spot_price(xi) / 1000,
                "planned_revenue": (schedule.pg_revenue + schedule.rtb_revenue) / 1000,
                "realised_revenue": realised / 1000,
                "stressed_revenue": stressed / 1000,
                "plan_day": context.plan_day,
                "competition_group": seen["competition_group"],
                "impressions_sold": schedule.sales.sum(),
                "planned_spot_revenue": None,
                "reason": None,
                "caveat": caveats[seen["slot"]] or market.caveat,
            }
        )
    if rows:
        scored = pl.DataFrame(rows, infer_schema_length=None)
        context.write("pg_evaluation", scored.with_columns(**_LABELS))
        context.write_query("pg_groups", "guaranteed/pg_groups.sql")


def _commitments(context: DayContext) -> dict[tuple[str, date], float]:
    rows = context.read("slot_commitments", "slot", "delivery_day", "impressions").iter_rows()
    return {(slot, day): impressions for slot, day, impressions in rows}


def _markets(context: DayContext) -> dict[str, _Market]:
    """The slots that are fitted on their own, and draw two bidders or more."""
    forecasts = context.read("supply_forecasts").filter(pl.col("demand") >= 2 * pl.col("supply"))
    forecasts_of = by_slot(forecasts)
    curves_of = by_slot(context.read("slot_curves").filter(pl.col("method") != "pooled"))
    return {
        slot: _Market(
            Curves(
                *(curves["xi"].to_numpy(), curves["phi"].to_numpy()),
                *(curves["psi"].to_numpy(), curves["pi"].to_numpy()),
                curves["method"][0],
            ),
            Demand(*parameters),
            forecasts_of[slot],
            ASSUMED_COUNT if curves["is_assumed"][0] else None,
        )
        for slot, *parameters in context.read(
            "demand_parameters", "slot", "alpha", "beta", "zeta", "eta"
        ).iter_rows()
        if slot in forecasts_of and (curves := curves_of.get(slot)) is not None
    }
