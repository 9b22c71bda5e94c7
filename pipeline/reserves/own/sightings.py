"""The floors that a day's log shows, and which of them Slotyield set."""

import polars as pl

from pipeline.reserves.experiments.arms import BEST, CONTROL, read_names
from pipeline.reserves.floor_table import BUILT_IN
from pipeline.reserves.replay import TICK

UNMARKED = "unmarked"
"""The role of auctions that carry no arm of ours."""

AUDIENCE = (*BUILT_IN, "attributes")

_MOST_ROWS = 2000
_LIVE_SHARE = 0.05
_ALL_BUT_STRAYS = 0.9


def sight_floors(counts: pl.DataFrame) -> pl.DataFrame:
    """The rows of `floor_sightings`, from `auctions` counted by slot, arm, audience and floor."""
    role = (
        pl.when(role=CONTROL).then("role").when("is_ours").then("role").otherwise(pl.lit(UNMARKED))
    )
    rows = (
        counts.join(read_names(counts["arm"]), on="arm", how="left")
        .with_columns(role=role, floor=pl.col("floor").round(4))
        .filter(pl.col("role").is_in([CONTROL, BEST, UNMARKED]))
    )
    varies = (pl.col("floor").n_unique().over("slot", "role", *AUDIENCE) > 1).any()
    keys = ("slot", "role", *AUDIENCE, "hour", "floor")
    return (
        rows.with_columns(hour=pl.when(varies.over("slot", "role")).then("hour"))
        .group_by(keys)
        .agg(pl.col("auctions").sum())
        # The hash breaks ties without favouring an hour or an audience.
        .sort("slot", -pl.col("auctions"), pl.struct(keys).hash(0))
        .filter(pl.int_range(pl.len()).over("slot", "role") < _MOST_ROWS)
        .sort(keys)
    )


def with_origin(sightings: pl.DataFrame, set_floors: pl.DataFrame) -> pl.DataFrame:
    """Add what `set_floors` says of each floor, `is_ours`, and for the slot's day `is_live`.

    A stand-in is also one of the own floors, so it is ours only where no other is left.
    """
    ticks = (pl.col("floor") / TICK).round().cast(pl.Int64)
    known = set_floors.with_columns(ticks=ticks).drop("floor", "last_day", "day", strict=False)
    rows = sightings.with_columns(ticks=ticks).join(
        known.unique(["slot", "ticks"], keep="last"),
        on=["slot", "ticks"],
        how="left",
        maintain_order="left",
    )
    is_unmarked, is_set = pl.col("role") == UNMARKED, pl.col("is_stand_in").is_not_null()

    def share(which: pl.Expr) -> pl.Expr:
        among = pl.col("auctions").filter(pl.col("role") != CONTROL).sum()
        return (pl.col("auctions").filter(which).sum() / among.clip(1)).over("slot", "day")

    is_ours = (pl.col("role") == BEST) | (is_unmarked & is_set & ~pl.col("is_stand_in"))
    rows = rows.with_columns(is_all_set=share(is_unmarked & is_set) >= _ALL_BUT_STRAYS)
    rows = rows.with_columns(is_ours=is_ours | (is_unmarked & pl.col("is_all_set")))
    return rows.with_columns(
        our_share=share(pl.col("is_ours")),
        is_live=share(pl.col("is_ours")) >= _LIVE_SHARE,
        # Beside our arms, the unmarked auctions are those that ran before any floors arrived.
        shows_own=is_unmarked & ~pl.col("is_ours") & (share(pl.col("role") == BEST) < _LIVE_SHARE),
    ).drop("ticks", "is_all_set")
