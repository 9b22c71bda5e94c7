"""Summarise each slot's day, so that no window has to read its bids again."""

import polars as pl

from pipeline.market.groups import competition_groups
from pipeline.runtime.context import DayContext, on_a_worker
from pipeline.steps.auctions.unsteered import view_unsteered

_SAMPLE = {"rows": 50_000, "least": 10, "most": 5000}
"""In all, and of one slot."""


@on_a_worker
def summarise_market(context: DayContext) -> None:
    view_unsteered(context)
    market = context.query("market/slot_market.sql")
    groups = competition_groups(
        market["xi"].to_numpy(), market["supply"].to_numpy(), context.settings.market.grouping
    )
    context.write("slot_market", market.with_columns(competition_group=pl.Series(groups)))
    context.write_query("slot_hours", "market/slot_hours.sql")
    context.write_query("traffic_hours", "market/traffic_hours.sql")
    context.write_query("price_levels", "market/price_levels.sql")
    context.query("market/pick_auctions.sql", **_SAMPLE)
    context.write_query("spot_samples", "market/spot_samples.sql")
    if context.settings.guaranteed.segments:
        context.write_query("segment_hours", "market/segment_hours.sql")
        context.write_query("segment_levels", "market/segment_levels.sql")
    context.figures |= market.select("revenue", auctions="supply").sum().row(0, named=True)
