"""Summarise a day's auctions, and plan floors from the window."""

import polars as pl

from pipeline.reserves.audiences.recommended import with_audience_floors
from pipeline.reserves.evidence.summary import Summary, summarise
from pipeline.reserves.learned import with_learned_floors
from pipeline.reserves.papers.levels import Levels
from pipeline.reserves.papers.slot_tuning import SlotPlan, plan_slots
from pipeline.reserves.papers.tables import conclude
from pipeline.reserves.papers.window import Window, open_window
from pipeline.reserves.reasons import Reason
from pipeline.reserves.recommendation import LOGGED, with_raises
from pipeline.reserves.stepping import stepped_floors
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.serving import floor_rules, left_alone
from pipeline.steps.slots import ONE_BUYER, contract_values

_ROWS_PER_DAY = 8000
"""About the most rows that a slot's summaries have for a day, however busy it is."""

_ONE_BUYER = pl.when("is_one_buyer").then(pl.lit(ONE_BUYER))


def summarise_auctions(context: DayContext) -> None:
    counts = dict(context.query("reserves/auction_counts.sql").iter_rows())
    if parts := context.map_slots(_summarise_batch, counts):
        context.write("reserve_cells", pl.concat(part.cells for part in parts))
        context.write("reserve_levels", pl.concat(part.levels for part in parts))
        context.write("auction_samples", pl.concat(part.samples for part in parts))
        context.write("floor_steps", pl.concat(part.steps for part in parts))
        context.figures["price_levels"] = sum(len(part.levels) for part in parts)


def _summarise_batch(reader: Reader) -> Summary:
    return summarise(reader.query("reserves/auction_rows.sql", with_ids=True, with_audiences=False))


def plan_reserves(context: DayContext) -> None:
    market, standings = context.settings.market, context.read("floor_standings")
    rules = floor_rules(
        context.settings,
        left_alone=left_alone(standings),
        max_step=context.settings.experiments.max_step,
        min_auctions=market.min_auctions,
        assumed_bid_count=market.assumed_bid_count,
    )
    cells = context.read("reserve_cells")
    if cells.is_empty():  # Every auction was an experiment's control.
        return
    window, thin = open_window(
        cells,
        context.query("reserves/pool_samples.sql", min_auctions=rules.min_auctions),
        rules,
        contract_values(context),
        standings,
    )
    stepped = stepped_floors(window, context.read("floor_steps"))
    rows = pl.col("auctions").clip(upper_bound=_ROWS_PER_DAY * len(window.days))
    batches = context.map_slots(
        _plan_batch, dict(window.planned.select("slot", rows).iter_rows()), window, is_light=True
    )
    plan = conclude(window, thin, [slot for batch in batches for slot in batch], stepped)
    arms = context.read("experiment_arms").filter(pl.col("reason") != Reason.BY_AUDIENCE.value)
    plan = with_audience_floors(
        with_learned_floors(plan, arms),
        context.read("audience_slots"),
        context.read("audience_floors"),
    )
    context.write(
        "reserve_recommendations", with_raises(plan.recommendations).with_columns(caveat=_ONE_BUYER)
    )
    context.write("reserve_prices", plan.prices.with_columns(caveat=_ONE_BUYER))
    context.write("reserve_size_prices", plan.size_prices)
    context.write("reserve_parameters", plan.parameters)
    context.write("reserve_curves", plan.curves)
    chosen = plan.recommendations
    context.figures["slots_with_new_floors"] = int((chosen["policy"] != LOGGED).sum())
    context.figures["slots_raised_by_contracts"] = int(chosen["is_raised_by_contracts"].sum())
    context.figures["held_out_gain"] = float(chosen["held_out_gain"].fill_null(0).to_numpy().sum())


def _plan_batch(reader: Reader, window: Window) -> list[SlotPlan]:
    return plan_slots(
        window,
        reader.slots or [],
        reader.read("reserve_levels", "slot", "size", *Levels._fields),
        reader.read("auction_samples", "day", "slot", "hour", "top_bid", "second_bid"),
        reader.read("bid_moments"),
        reader.settings.compute.threads,
    )
