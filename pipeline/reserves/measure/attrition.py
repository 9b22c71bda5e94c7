"""Did bidders leave after a floor changed? After Yuan and others, section 4.5.

Demand before and after the change is compared hour by hour, which takes out the daily cycle. It is
no experiment: whatever else changed on that day shows too.
"""

import polars as pl
from scipy import special

_LEAST_CHANGE = 0.1
_LEAST_DROP = 0.05
_LEAST_HOURS = 6


def floor_changes(cells: pl.DataFrame) -> pl.DataFrame:
    """The day on which each slot's mean floor moved most, if by a tenth or more."""
    floor, before = pl.col("floor_after"), pl.col("floor_before")
    spent = (pl.col("floor") * 1e6).round().cast(pl.Int128) * pl.col("auctions")
    return (
        cells.group_by("slot", "day")
        .agg(floor_after=spent.sum().cast(pl.Float64) / pl.col("auctions").sum() / 1e6)
        .sort("slot", "day")
        .with_columns(floor_before=floor.shift().over("slot"))
        .with_columns(move=(floor - before).abs())
        .filter(pl.col("move") > _LEAST_CHANGE * pl.max_horizontal(floor, before))
        .sort("slot", "move", "day")
        .unique("slot", keep="last", maintain_order=True)
        .select("slot", "floor_before", "floor_after", change_day="day")
    )


def attrition(changes: pl.DataFrame, cells: pl.DataFrame, clearing: pl.DataFrame) -> pl.DataFrame:
    """A paired t-test over the hours of the day, for each of `changes`.

    Where the log hides bids under the floor, a higher floor alone would lower their count. The
    measure there is the share of auctions that are `clearing` every floor of that hour.
    """
    cells = cells.join(changes, on="slot").with_columns(
        shows_bids=(pl.col("has_floored_bid").any() & pl.col("bids").is_not_null().all()).over(
            "slot"
        )
    )
    is_after = pl.col("day") >= pl.col("change_day")
    count = pl.when("shows_bids").then("bids").otherwise(pl.col("clearing").fill_null(0))

    def rate(period: pl.Expr) -> pl.Expr:
        return pl.col("count").filter(period).sum() / pl.col("auctions").filter(period).sum()

    has_no_levels = (pl.col("is_first_price") | pl.col("has_payments_only")).any().over("slot")
    hours = (
        cells.filter(pl.col("shows_bids") | ~has_no_levels)
        .join(clearing, on=["slot", "day", "size", "hour"], how="left")
        .with_columns(count=count)
        .group_by("slot", "hour")
        .agg(pl.col("shows_bids").first(), before=rate(~is_after), after=rate(is_after))
        .drop_nans(["before", "after"])
        .sort("slot", "hour")
    )
    difference = pl.col("after") - pl.col("before")
    slots = (
        hours.group_by("slot", maintain_order=True)
        .agg(
            pl.col("shows_bids").first(),
            hours=pl.len(),
            demand_before=pl.col("before").mean().round(9),
            demand_after=pl.col("after").mean().round(9),
            t=(difference.mean() / (difference.std() + 1e-12) * pl.len().sqrt()).round(6),
        )
        .filter(pl.col("hours") >= _LEAST_HOURS, pl.col("demand_before") > 0)
        .join(changes, on="slot", maintain_order="left")
    )
    return slots.with_columns(
        measure=pl.when("shows_bids").then(pl.lit("bids")).otherwise(pl.lit("clearing_share")),
        demand_change=pl.col("demand_after") / pl.col("demand_before") - 1,
        p_value=special.stdtr(slots["hours"].to_numpy() - 1.0, slots["t"].to_numpy()),
    ).with_columns(
        # Divided among the slots, or a large publisher would be warned every night.
        is_attrition=(pl.col("floor_after") > pl.col("floor_before"))
        & (pl.col("demand_change") <= -_LEAST_DROP)
        & (pl.col("p_value") < 0.01 / pl.len())
    )
