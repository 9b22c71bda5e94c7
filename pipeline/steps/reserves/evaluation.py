"""Score the floors that are served against the own floors."""

from dataclasses import dataclass

import polars as pl

from pipeline.reserves.floor_table import ANY, HOUR, NO_FLOOR, FloorTable, floors_of, tables_of
from pipeline.reserves.measure.contrast import slot_gains, uplifts
from pipeline.reserves.measure.evaluation import Evaluation, Plan, evaluate
from pipeline.reserves.measure.page import on_page, page_slots
from pipeline.reserves.papers.policies import POLICIES
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.reserves.auction_rows import replayable_rows
from pipeline.steps.reserves.plans import inexact_slots, left_alone, read_plan
from pipeline.steps.reserves.serving import prebid_rules
from pipeline.steps.server_keys import ServerKeys
from pipeline.steps.slots import ONE_BUYER, UNCONFIRMED

UNSEEN = "The log does not show what your own floors would have earned."

_GOLDEN_RATIO = 1.618033988749895


@dataclass(frozen=True)
class _Floors:
    """By slot."""

    live: set[str]
    own: dict[str, FloorTable]
    """For the live slots whose own floors are known."""

    planned: dict[str, FloorTable]
    """For the other slots, where the export would change their floors."""

    skipped_share: float
    """Of the auctions, which the own Prebid file's `skipRate` leaves without floors."""


def evaluate_reserves(context: DayContext) -> None:
    counts = dict(context.query("reserves/auction_counts.sql").iter_rows())
    if context.plan_day is None or not counts:
        return
    parts = context.map_slots(_evaluate_batch, counts, _floors(context))
    page = context.read("page_revenue")
    cells = on_page(context.read("experiment_cells").drop_nulls("role"), page)
    scored, hours = _with_experiment(
        _with_page(
            pl.concat(part.policies for part in parts),
            page.filter(day=context.day),
            page_slots(page),
        ),
        pl.concat(part.hours for part in parts),
        slot_gains(cells.filter("is_judged")),
    )
    context.write(
        "reserve_evaluation", scored.with_columns(plan_day=context.plan_day, caveat=_caveat())
    )
    context.write("reserve_hours", hours)
    known = scored.filter("is_recommended", evidence="replayed").drop_nulls("uplift")
    if baseline := known["baseline_revenue"].to_numpy().sum():
        context.figures["replayed_uplift"] = float(known["revenue"].to_numpy().sum() / baseline - 1)


def _floors(context: DayContext) -> _Floors:
    known = ServerKeys(context.read("slot_keys"), context.settings, "prebid")
    plan = read_plan(context)
    rules = prebid_rules(plan, known, context.settings, context.day)
    served = rules.best_tables(known)
    standings, own = context.read("floor_standings"), tables_of(context.read("own_floors"))
    # Their logged floors are the own ones, whichever file was served.
    untouched = left_alone(standings)
    standings = standings.filter(~pl.col("slot").is_in(untouched))
    live, inexact = standings.filter("is_live"), inexact_slots(standings)
    other, live_slots = plan.own.get(None, NO_FLOOR), set(live["slot"])
    return _Floors(
        live_slots,
        {slot: own.get(slot, own.get(None, NO_FLOOR)) for slot in live.filter("is_known")["slot"]},
        {
            slot: table
            for slot, table in served.items()
            if slot not in live_slots
            and slot not in untouched
            and (slot in inexact or table != plan.own.get(slot, other))
        },
        rules.form.own.skipped_share if rules.form.own else 0.0,
    )


def _evaluate_batch(reader: Reader, floors: _Floors) -> Evaluation:
    plan = Plan(
        reader.read("reserve_recommendations"),
        reader.read("reserve_prices", "slot", "policy", "hour", "reserve"),
        reader.read("reserve_size_prices"),
        reader.read("reserve_parameters"),
    )
    fields = {f for t in (*floors.own.values(), *floors.planned.values()) for f in t.fields}
    auctions = replayable_rows(reader, with_audience=bool(fields - {HOUR, "size"}))
    all_day = {slot: table.given({HOUR: ANY}) for slot, table in floors.planned.items()}
    is_live = pl.col("slot").is_in(floors.live)
    auctions = auctions.with_columns(
        is_live=is_live,
        own_floor=pl.when(is_live, ~pl.col("ran_before_floors").fill_null(False))
        .then(floors_of(floors.own, auctions))
        .otherwise("floor"),
        served_floor=floors_of(floors.planned, auctions),
        all_day_floor=floors_of(all_day, auctions),
    )
    if floors.skipped_share:
        # Not every log marks them, but they have no floor, and are otherwise drawn at random.
        order = (pl.col("floor") > 0) + pl.int_range(pl.len()) * _GOLDEN_RATIO % 1
        is_skipped = (order.rank("ordinal") / pl.len()).over("slot") <= floors.skipped_share
        auctions = auctions.with_columns(
            pl.when(is_skipped, pl.col(name).is_not_null())
            .then("floor")
            .otherwise(name)
            .alias(name)
            for name in ("served_floor", "all_day_floor")
        )
    return evaluate(auctions, plan, reader.settings.reserves.min_floor)


def _with_page(scored: pl.DataFrame, today: pl.DataFrame, slots: list[str]) -> pl.DataFrame:
    """Add the `page_revenue` of those slots that are judged by it, in the log's own measure."""
    has_figure, has_arm = pl.col("revenue").is_not_null(), pl.col("role").is_not_null()
    paid = today.group_by("slot", maintain_order=True).agg(
        page_revenue=pl.when(has_figure.any(), (has_figure | ~has_arm).all()).then(
            (pl.col("paid") / pl.col("scale")).sum()
        ),
        is_unconfirmed=(pl.col("unconfirmed") > 0).any(),
    )
    return scored.join(paid, on="slot", how="left", maintain_order="left").with_columns(
        is_page=pl.col("slot").is_in(slots)
    )


def _with_experiment(
    scored: pl.DataFrame, hours: pl.DataFrame, gains: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give the slots that have a control the baseline that it implies."""
    is_tested, revenue = pl.col("has_control") & pl.col("is_recommended"), pl.col("revenue")
    # A replay of the own floors would leave out what the ad server earns by itself.
    is_tested |= pl.col("is_recommended") & pl.col("is_page") & pl.col("is_changed")
    scored = scored.with_columns(
        logged_revenue=revenue,
        revenue=pl.coalesce(pl.when(is_tested, "is_page").then("page_revenue"), revenue),
    )
    tested = uplifts(revenue, pl.col("gain"), pl.col("margin")) | {
        "baseline_revenue": pl.when(pl.col("gain") < revenue).then(revenue - pl.col("gain")),
        "evidence": pl.lit("experiment"),
        "censored_share": pl.lit(0.0),
    }
    scored = scored.join(gains, on="slot", how="left", maintain_order="left").with_columns(
        **{name: pl.when(is_tested).then(new).otherwise(name) for name, new in tested.items()}
    )
    shares = scored.filter(is_tested).select(
        "slot",
        is_tested=True,
        share=pl.col("baseline_revenue") / pl.col("logged_revenue"),
        rise=(revenue / pl.col("logged_revenue")).fill_nan(1).replace(float("inf"), 1),
    )
    hours = hours.join(shares, on="slot", how="left", maintain_order="left").with_columns(
        baseline_revenue=pl.when("is_tested")
        .then(revenue * pl.col("share"))
        .otherwise("baseline_revenue"),
        revenue=revenue * pl.col("rise").fill_null(1),
        evidence=pl.when("is_tested").then(pl.lit("experiment")).otherwise("evidence"),
    )
    return scored, hours


def _caveat() -> pl.Expr:
    moving = [name for name, policy in POLICIES.items() if policy.run]
    is_changed = pl.col("revenue").ne_missing(pl.col("baseline_revenue"))
    is_tested = pl.col("evidence") == "experiment"
    lacks_baseline = pl.col("baseline_revenue").is_null()
    is_late = pl.col("is_page") & pl.col("page_revenue").is_null()
    notes = {
        ONE_BUYER: pl.col("is_one_buyer"),
        "Contracts raised the floor; what they gain by it is not in this revenue.": (
            pl.col("is_raised_by_contracts") & (pl.col("is_recommended") | is_changed)
        ),
        "Our floors were not served: this is what they would have earned.": (
            pl.col("is_recommended")
            & ~pl.col("is_live")
            & is_changed
            & pl.col("revenue").is_not_null()
        ),
        "Your minimum floor raises the control too, so what it costs is not in this figure.": (
            is_tested & pl.col("is_under_minimum")
        ),
        "The log hides bids that would decide the outcome.": pl.col("revenue").is_null(),
        "The control has too few auctions to compare with.": is_tested & lacks_baseline & ~is_late,
        "revenue.csv lacks this day, or some of its arms.": is_tested & is_late,
        "A replay leaves out what the ad server's own demand earns.": (
            pl.col("is_page") & ~is_tested & is_changed
        ),
        UNCONFIRMED: pl.col("is_unconfirmed"),
        UNSEEN: ~is_tested & lacks_baseline,
        "The log has no bids, so they are assumed to be log-normal.": (
            (pl.col("evidence") == "modelled") & pl.col("uplift").is_not_null()
        ),
        "First-price bidders respond to floors, which a replay leaves out.": (
            pl.col("is_first_price") & is_changed & ~pl.col("is_live")
        ),
        "It moves after every auction, which no nightly file can.": pl.col("policy").is_in(moving),
    }
    parts = (pl.when(applies).then(pl.lit(note)) for note, applies in notes.items())
    return pl.concat_str(parts, separator=" ", ignore_nulls=True).replace("", None)
