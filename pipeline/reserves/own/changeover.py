"""A new file takes over in the course of a day. Only what came after that is still in force.

Otherwise the morning's floors would be read as a schedule by hour, and be served again.
"""

import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL
from pipeline.reserves.own.sightings import AUDIENCE

_LAST_HOUR = 23


def after_changeover(newest: pl.DataFrame) -> pl.DataFrame:
    """Of each slot's newest sightings, those in force at the end of the day, with `since_hour`."""
    served, is_best = newest.filter(pl.col("role") != CONTROL), pl.col("role") == BEST
    has_arms = is_best.any().over("slot")
    began = pl.col("first_hour").filter(is_best).min() + 1
    marked = served.filter(has_arms).with_columns(
        since_hour=pl.when((~is_best).any()).then(began).otherwise(0).over("slot")
    )
    unmarked = served.filter(~has_arms)
    unmarked = unmarked.join(_changes(unmarked.filter("is_live")), on="slot", how="left")
    since = pl.col("since_hour").fill_null(0).clip(upper_bound=_LAST_HOUR).cast(pl.Int32)
    return pl.concat(
        [
            marked.with_columns(since).filter(is_best),
            unmarked.with_columns(since).filter(
                pl.col("hour").is_null() | (pl.col("hour") >= pl.col("since_hour"))
            ),
        ]
    )


def _changes(unmarked: pl.DataFrame) -> pl.DataFrame:
    """Without arms, a changeover shows as one floor of an audience that gives way to another."""
    floor = pl.col("floor")
    hours = (
        unmarked.drop_nulls("hour")
        .sort("hour", "auctions", "floor")
        .unique(["slot", *AUDIENCE, "hour"], keep="last", maintain_order=True)
    )
    return (
        hours.group_by("slot", *AUDIENCE)
        .agg(
            runs=floor.rle_id().max() + 1,
            since_hour=pl.col("hour").filter(floor == floor.last()).min(),
        )
        .filter(runs=2)
        .group_by("slot")
        .agg(pl.col("since_hour").min())
    )
