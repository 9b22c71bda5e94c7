"""Sum a day's auctions by audience; then show the plan's floors by audience."""

import polars as pl

from pipeline.graph.reserves.plan import SUMMARIES
from pipeline.reserves.evidence.audiences import AudienceSummary, summarise_audiences
from pipeline.reserves.evidence.day import Summary, summarise
from pipeline.reserves.evidence.kinds import as_requested
from pipeline.reserves.floor_table import BUILT_IN, in_order
from pipeline.reserves.measure.hints import field_gains
from pipeline.reserves.views import Views
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.auction_rows import replayable_rows
from pipeline.steps.reserves.plans import floor_rules, inexact_slots, left_alone, stored_floors


def summarise_by_audience(context: DayContext) -> None:
    counts = dict(context.query("reserves/auction_counts.sql").iter_rows())
    varied = set(context.query("reserves/audiences/auction_counts.sql")["slot"])
    if not (parts := context.map_slots(_summarise_batch, counts, varied)):
        return
    for name, table in SUMMARIES.items():
        context.write(table.name, pl.concat(getattr(summary, name) for summary, _ in parts))
    if audiences := [part for _, part in parts if part]:
        context.write("audience_cells", pl.concat(part.cells for part in audiences))
        context.write("audience_bids", pl.concat(part.bids for part in audiences))
        context.write("field_cells", pl.concat((p.fields for p in audiences), how="diagonal"))


def _summarise_batch(reader: Reader, varied: set[str]) -> tuple[Summary, AudienceSummary | None]:
    settings = reader.settings
    used = in_order(set(settings.audiences))
    others = in_order({*BUILT_IN, *settings.logs.attributes} - set(used))
    auctions = as_requested(replayable_rows(reader, "bids_differ_in", with_audience=True))
    several = auctions.filter(pl.col("slot").is_in(varied))
    audiences = summarise_audiences(several, used, others) if len(several) else None
    return summarise(auctions, used), audiences


def describe_audiences(context: DayContext) -> None:
    settings, standings = context.settings, context.read("floor_standings")
    unplanned = pl.col("slot").is_in(left_alone(standings) | inexact_slots(standings))
    hinted = context.read("field_cells").filter(~unplanned, floor_rules(settings).may_change())
    days, bidders = len(context.days["field_cells"]), settings.market.assumed_bid_count
    context.write("audience_hints", field_gains(hinted, days, bidders))
    plan = stored_floors(context).filter(pl.col("audience").n_unique().over("slot") > 1)
    if len(plan):
        floors, slots = Views(plan, standings).audiences()
        context.write("audience_floors", floors)
        context.write("audience_slots", slots)
        context.figures["slots_that_may_be_split"] = int(slots["is_split"].sum())
