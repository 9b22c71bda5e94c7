"""Summarise a day's auctions by hour, and tune the papers' policies on the window."""

import polars as pl

from pipeline.reserves.evidence.summary import Summary, summarise
from pipeline.reserves.papers.levels import Levels
from pipeline.reserves.papers.slot_tuning import SlotPlan, plan_slots
from pipeline.reserves.papers.tables import PolicyFloors, policy_floors
from pipeline.reserves.papers.window import Window, open_window
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.auction_rows import replayable_rows
from pipeline.steps.reserves.plans import floor_rules
from pipeline.steps.slots import contract_values

_ROWS_PER_DAY = 8000
"""About the most rows that a slot's summaries have for a day, however busy it is."""


def summarise_auctions(context: DayContext) -> None:
    counts = dict(context.query("reserves/auction_counts.sql").iter_rows())
    if parts := context.map_slots(_summarise_batch, counts):
        context.write("reserve_cells", pl.concat(part.cells for part in parts))
        context.write("reserve_levels", pl.concat(part.levels for part in parts))
        context.write("auction_samples", pl.concat(part.samples for part in parts))
        context.write("floor_steps", pl.concat(part.steps for part in parts))
        context.figures["price_levels"] = sum(len(part.levels) for part in parts)


def _summarise_batch(reader: Reader) -> Summary:
    has_arm = pl.col("arm").is_not_null()
    return summarise(replayable_rows(reader, "auction_id", with_audience=has_arm))


def tune_policies(context: DayContext, cells: pl.DataFrame) -> PolicyFloors:
    market = context.settings.market
    rules = floor_rules(
        context.settings,
        min_auctions=market.min_auctions,
        assumed_bid_count=market.assumed_bid_count,
    )
    samples = context.query("reserves/pool_samples.sql", min_auctions=rules.min_auctions)
    window, thin = open_window(cells, samples, rules, contract_values(context))
    rows = pl.col("auctions").clip(upper_bound=_ROWS_PER_DAY * len(window.days))
    sizes = dict(window.planned.select("slot", rows).iter_rows())
    batches = context.map_slots(_tune_batch, sizes, window, is_light=True)
    return policy_floors(window, thin, [slot for batch in batches for slot in batch])


def _tune_batch(reader: Reader, window: Window) -> list[SlotPlan]:
    return plan_slots(
        window,
        reader.slots or [],
        reader.read("reserve_levels", "slot", "size", *Levels._fields),
        reader.read("auction_samples", "day", "slot", "hour", "top_bid", "second_bid"),
        reader.read("bid_moments"),
        reader.settings.compute.threads,
    )
