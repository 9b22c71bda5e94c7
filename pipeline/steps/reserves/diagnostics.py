"""Describe a day's bidding, and follow bidders over the window."""

import polars as pl

from pipeline.reserves.measure import diagnostics
from pipeline.reserves.measure.attrition import attrition, floor_changes
from pipeline.runtime.context import DayContext, on_a_worker

_SLOTS_SAMPLED, _SLOTS_NAMED = 500, 10


@on_a_worker
def diagnose_bids(context: DayContext) -> None:
    bids = context.query("reserves/sampled_bids.sql", slots=_SLOTS_SAMPLED)
    tests, habits = diagnostics.distribution_tests(bids), diagnostics.bidder_habits(bids)
    gains = diagnostics.gains_by_bidders(tests)
    context.write("bid_moments", diagnostics.log_moments(bids))
    context.write("bid_tests", tests)
    context.write("gain_by_bidders", gains.with_columns(evidence=pl.lit("modelled")))
    context.write("slot_bidders", habits)
    context.write_query("bidder_days", "reserves/bidder_days.sql")

    is_fixed = pl.col("is_fixed")
    kinds = habits.group_by("slot").agg(
        fixed_bidders=is_fixed.sum(), varying_bidders=(~is_fixed).sum()
    )
    slots = (
        context.read("reserve_cells", "slot", "sold", "sold_at_floor")
        .group_by("slot")
        .agg(floor_share=(pl.col("sold_at_floor").sum() / pl.col("sold").sum()).fill_nan(None))
        .join(diagnostics.winner_changes(bids), on="slot", how="left")
        .join(kinds, on="slot", how="left")
    )
    context.write("slot_bidding", slots.sort("slot"))
    context.figures["fixed_price_bidders"] = habits.filter(is_fixed)["bidder"].n_unique()


def follow_bidders(context: DayContext) -> None:
    days = context.days["bidder_days"]
    context.write_query("bidder_lifetimes", "reserves/bidder_lifetimes.sql", first_day=days[0])
    is_large = pl.col("auctions").sum().over("slot") >= context.settings.market.min_auctions
    cells = context.read("reserve_cells").filter(is_large)
    changes = floor_changes(cells)
    context.figures["slots_with_changed_floors"] = len(changes)
    if changes.is_empty():
        return
    tested = attrition(changes, cells, context.query("reserves/clearing_auctions.sql"))
    context.write("bidder_attrition", tested)
    losing = tested.filter("is_attrition").sort("demand_change", "slot")
    named = ", ".join(
        f"{slot} ({change:+.0%} since {day})"
        for slot, change, day in losing.select("slot", "demand_change", "change_day")
        .head(_SLOTS_NAMED)
        .iter_rows()
    )
    message = (
        f"Demand fell on {len(losing)} slot(s) after their floors rose: {named}. "
        "See `bidder_attrition`; `reserves.max_floor` and `reserves.max_move` hold floors back."
    )
    context.check("bidders_stay", losing.is_empty(), message if named else "")
