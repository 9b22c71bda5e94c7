"""Summarise a day's auctions, plan floors from the window, and replay the floors in force."""

import polars as pl

from pipeline.reserves.evaluation import Evaluation, evaluate
from pipeline.reserves.learned import with_learned_floors
from pipeline.reserves.levels import Levels
from pipeline.reserves.plan_tables import Plan, conclude
from pipeline.reserves.policies import POLICIES
from pipeline.reserves.recommendation import LOGGED
from pipeline.reserves.rules import Rules
from pipeline.reserves.slot_tuning import SlotPlan, plan_slots
from pipeline.reserves.summary import Summary, summarise
from pipeline.reserves.window import Window, open_window
from pipeline.runtime.context import DayContext, Reader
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
        context.figures["price_levels"] = sum(len(part.levels) for part in parts)


def _summarise_batch(reader: Reader) -> Summary:
    return summarise(reader.query("reserves/auction_rows.sql", with_ids=True))


def plan_reserves(context: DayContext) -> None:
    market = context.settings.market
    rules = Rules(
        **context.settings.reserves.model_dump(),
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
    )
    rows = pl.col("auctions").clip(upper_bound=_ROWS_PER_DAY * len(window.days))
    batches = context.map_slots(
        _plan_batch, dict(window.planned.select("slot", rows).iter_rows()), window, is_light=True
    )
    plan = conclude(window, thin, [slot for batch in batches for slot in batch])
    plan = with_learned_floors(plan, context.read("experiment_arms"))
    context.write("reserve_recommendations", plan.recommendations.with_columns(caveat=_ONE_BUYER))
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


def evaluate_reserves(context: DayContext) -> None:
    if context.plan_day is None:
        return
    counts = context.query("reserves/auction_counts.sql")
    parts = context.map_slots(_evaluate_batch, dict(counts.iter_rows()))
    scored = pl.concat(part.policies for part in parts)
    context.write(
        "reserve_evaluation", scored.with_columns(plan_day=context.plan_day, caveat=_caveat())
    )
    context.write("reserve_hours", pl.concat(part.hours for part in parts))
    known = scored.filter("is_recommended", evidence="replayed").drop_nulls("revenue")
    if baseline := known["baseline_revenue"].to_numpy().sum():
        context.figures["replayed_uplift"] = float(known["revenue"].to_numpy().sum() / baseline - 1)


def _evaluate_batch(reader: Reader) -> Evaluation:
    plan = Plan(
        reader.read("reserve_recommendations"),
        reader.read("reserve_prices", "slot", "policy", "hour", "reserve"),
        reader.read("reserve_size_prices"),
        reader.read("reserve_parameters"),
        pl.DataFrame(),
    )
    return evaluate(reader.query("reserves/auction_rows.sql", with_ids=False), plan)


def _caveat() -> pl.Expr:
    moving = [name for name, policy in POLICIES.items() if policy.run]
    is_changed = pl.col("revenue").ne_missing(pl.col("baseline_revenue"))
    notes = {
        ONE_BUYER: pl.col("is_one_buyer"),
        "Contracts raised the floor; what they gain by it is not in this revenue.": (
            pl.col("is_raised_by_contracts") & (pl.col("is_recommended") | is_changed)
        ),
        "The log hides bids that would decide the outcome.": pl.col("revenue").is_null(),
        "The log has no bids, so they are assumed to be log-normal.": (
            (pl.col("evidence") == "modelled") & pl.col("revenue").is_not_null()
        ),
        "First-price bidders respond to floors, which a replay leaves out.": (
            pl.col("is_first_price") & is_changed
        ),
        "It moves after every auction, which no nightly file can.": pl.col("policy").is_in(moving),
    }
    parts = (pl.when(applies).then(pl.lit(note)) for note, applies in notes.items())
    return pl.concat_str(parts, separator=" ", ignore_nulls=True).replace("", None)
