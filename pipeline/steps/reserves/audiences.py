"""Sum a day's auctions by audience; then plan floors by audience from the window."""

from datetime import timedelta

import polars as pl

from pipeline.reserves.audiences.plan import plan_audiences
from pipeline.reserves.audiences.window import open_audiences
from pipeline.reserves.evidence.audiences import AudienceSummary, summarise_audiences
from pipeline.reserves.floor_table import BUILT_IN, in_order, tables_of
from pipeline.reserves.measure.hints import field_gains
from pipeline.reserves.measure.page import audiences_on_page, by_experiment
from pipeline.reserves.slots import with_least_allowed
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.serving import floor_rules, left_alone
from pipeline.steps.slots import contract_values


def summarise_by_audience(context: DayContext) -> None:
    counts = dict(context.query("reserves/audiences/auction_counts.sql").iter_rows())
    if parts := context.map_slots(_summarise_batch, counts):
        context.write("audience_cells", pl.concat(part.cells for part in parts))
        context.write("audience_bids", pl.concat(part.bids for part in parts))
        context.write("field_cells", pl.concat((part.fields for part in parts), how="diagonal"))


def _summarise_batch(reader: Reader) -> AudienceSummary:
    settings = reader.settings
    used = in_order(set(settings.reserves.audiences))
    others = in_order({*BUILT_IN, *settings.logs.attributes} - set(used))
    auctions = reader.query("reserves/auction_rows.sql", with_ids=False, with_audiences=True)
    auctions = auctions.filter(pl.col("slot").is_in(reader.slots or []))
    return summarise_audiences(auctions, used, others)


def plan_by_audience(context: DayContext) -> None:
    settings, standings = context.settings, context.read("floor_standings")
    step = settings.experiments.max_step
    rules = floor_rules(settings, max_step=step, left_alone=left_alone(standings))
    # A stand-in for the own floors is no start, and no baseline.
    slots = standings.filter("is_known", pl.col("lacking_fields").is_null(), rules.may_change())
    hinted = context.read("field_cells").join(slots, on="slot", how="semi", maintain_order="left")
    days, bidders = len(context.days["field_cells"]), settings.market.assumed_bid_count
    context.write("audience_hints", field_gains(hinted, days, bidders))

    slots = slots.select("slot", "is_ours", "ran_without_arms", is_in_force="is_split")
    slots = with_least_allowed(slots, rules, contract_values(context))
    slots, page = slots.with_columns(is_first_price=False), context.read("page_revenue")
    audiences = open_audiences(
        audiences_on_page(context.read("audience_cells"), page),
        by_experiment(slots, page).drop("is_first_price"),
        tables_of(context.read("control_floors")),
        context.day - timedelta(days=settings.window_days - 1),
    )
    if audiences is None:
        return
    bids = context.read("audience_bids")
    plan = plan_audiences(audiences, bids, rules, settings.experiments.is_enabled)
    context.write("audience_floors", plan.floors)
    context.write("audience_slots", plan.slots)
    context.figures["slots_that_may_be_split"] = int(plan.slots["is_split"].sum())
