"""A day's auctions, reduced to what planning needs, so that no night reads a week of them.

Revenue at a reserve r is r #(top >= r) + sum((second - r)+), so two histograms give it exactly at
the edges of their levels. A top bid that recurs is kept at its exact price, as the best floor is
often right there. The policies that move after every auction are tuned on a run from each hour.
"""

from dataclasses import dataclass

import polars as pl

from pipeline.reserves.evidence.arms import CONTROL, has_role, is_set_aside
from pipeline.reserves.evidence.binning import price_levels
from pipeline.reserves.evidence.columns import exact_sum
from pipeline.reserves.evidence.floor_steps import floor_steps
from pipeline.reserves.evidence.replay import TICK

RUN_LENGTH = 48
"""How many consecutive auctions of each slot and hour are kept."""

_RUN_WITH_BIDS = 20
_NEAR = 1.2
_CELL = ("slot", "size", "hour")


@dataclass(frozen=True)
class Summary:
    """The rows of `reserve_cells`, `reserve_levels`, `auction_samples` and `floor_steps`."""

    cells: pl.DataFrame
    levels: pl.DataFrame
    samples: pl.DataFrame
    steps: pl.DataFrame


def replayable(auctions: pl.DataFrame) -> pl.DataFrame:
    """Rows of `auctions`, with bids that agree with what the log says was sold and paid."""
    top, second, floor, sold = map(pl.col, ("top_bid", "second_bid", "floor", "is_sold"))
    # A bid that cleared the floor and still did not buy cannot be counted on.
    proven = pl.when(sold | (top < floor)).then(pl.max_horizontal(top, "payment")).otherwise(0.0)
    has_bids = pl.col("log_detail").is_in(["all_bids", "top_two"])
    is_under = ((top > 0) & (top < floor) & ~sold) | ((second > 0) & (second < floor))
    # A payment above the floor was set by some bid or soft floor, whether or not the log shows it.
    price_setter = pl.when(pl.col("payment") > floor + TICK).then("payment")

    def near(low: pl.Expr, high: pl.Expr) -> pl.Expr:
        return sum(
            (has_bids & bid.is_between(low, high, "left") for bid in (top, second)), pl.lit(0)
        )

    return auctions.with_columns(
        top_bid=proven,
        second_bid=pl.min_horizontal(pl.max_horizontal(second, price_setter), proven),
        has_floored_bid=has_bids & is_under,
        bids_just_under=near(floor / _NEAR, floor),
        bids_just_over=near(floor + TICK, floor * _NEAR),
        is_first_price=pl.col("auction_type") == "first_price",
    )


def shows_every_bid() -> pl.Expr:
    """Over auctions or cells: whether bidders evidently do not stay away under the floor.

    A few rejected bids do not show that. Then they are far rarer than bids just above the floor.
    """
    under, over = pl.col("bids_just_under").sum(), pl.col("bids_just_over").sum()
    return pl.col("has_floored_bid").any() & (3 * under + 2 >= over)


def summarise(auctions: pl.DataFrame) -> Summary:
    """From one day's `auctions`, in order of slot and time.

    An experiment's control and trials are left out: they say nothing of the floor in force, and a
    baseline that held them would let that same floor look like a gain.
    """
    auctions = replayable(auctions)
    control = auctions.filter(has_role(auctions, CONTROL))
    if (is_aside := is_set_aside(auctions)).any():
        auctions = auctions.filter(~is_aside)
    steps = floor_steps(auctions, control)
    sizes = auctions["size"].unique().drop_nulls().cast(pl.String).sort()
    sizes = pl.concat([pl.Series([""]), sizes.filter(sizes.str.contains(r"^\d+x\d+$"))])
    size = pl.col("size").cast(pl.Enum(sizes), strict=False).fill_null("")
    slot_hour = pl.col("slot").rle_id().cast(pl.Int64) * 24 + pl.col("hour")
    auctions = auctions.with_columns(
        size=size, slot_hour=slot_hour, cell=slot_hour * len(sizes) + size.to_physical()
    )
    cells = _cells(auctions)
    samples = auctions.with_columns(position=pl.int_range(pl.len()).over("slot_hour")).filter(
        pl.col("position") < RUN_LENGTH
    )
    shows_bids = (pl.col("position") < _RUN_WITH_BIDS) & (pl.col("log_detail") == "all_bids")
    with_bids = pl.when(shows_bids).then("auction_id")
    return Summary(
        cells.drop("cell"),
        _levels(auctions).join(cells.select("cell", *_CELL), on="cell", maintain_order="left"),
        samples.select("slot", "hour", "position", "top_bid", "second_bid", "floor", with_bids),
        steps,
    )


def _cells(auctions: pl.DataFrame) -> pl.DataFrame:
    top, second, floor, sold = map(pl.col, ("top_bid", "second_bid", "floor", "is_sold"))
    usual = floor.quantile(0.5, "lower")
    detail = pl.col("log_detail")
    auctions = auctions.with_columns(
        rule_payment=pl.when(sold).then(pl.min_horizontal(top, pl.max_horizontal(second, floor))),
        is_at_floor=sold & (floor > 0) & ((pl.col("payment") - floor).abs() < TICK),
        has_payments_only=detail == "payments",
        is_one_buyer=detail == "one_buyer",
    )
    return (
        auctions.group_by("cell")
        .agg(
            pl.col(*_CELL).first(),
            pl.col("has_floored_bid", "is_first_price", "has_payments_only", "is_one_buyer").any(),
            pl.col("bids_just_under", "bids_just_over").sum(),
            auctions=pl.len(),
            sold=sold.sum(),
            sold_at_floor=pl.col("is_at_floor").sum(),
            bids=pl.when(pl.col("bid_count").null_count() == 0).then(pl.col("bid_count").sum()),
            payments=exact_sum(pl.col("payment")),
            rule_payments=exact_sum(pl.col("rule_payment")),
            second_bids=exact_sum(second),
            floor=usual,
            auctions_with_floor=(floor == usual).sum(),
            high_floor=floor.quantile(0.99, "higher"),
        )
        .with_columns(pl.col("size").cast(pl.String))
        .sort("cell")
    )


def _levels(auctions: pl.DataFrame) -> pl.DataFrame:
    columns = auctions.lazy().filter(~pl.col("is_first_price") & (pl.col("top_bid") > 0))
    bids = columns.select(pl.col("slot_hour") // 24, "cell", "top_bid", "second_bid").collect()
    return price_levels(*(column.to_numpy() for column in bids))
