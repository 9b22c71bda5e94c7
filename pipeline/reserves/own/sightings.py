"""The floors that a day's log shows, and which of them Slotyield set."""

import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL, read_names
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.floor_table import BUILT_IN, HOUR, floors_of, tables_of

UNMARKED = "unmarked"
"""The role of auctions that carry no arm of ours."""

SUPERSEDED = "superseded"
"""The role of the best arm of a file that a newer one replaced in the course of the day."""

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
    is_best = pl.col("role") == BEST
    is_old = is_best & (pl.col("arm") < pl.col("arm").filter(is_best).max().over("slot"))
    rows = rows.with_columns(
        role=pl.when(is_old).then(pl.lit(SUPERSEDED)).otherwise("role"), first_hour="hour"
    )
    varies = (pl.col("floor").n_unique().over("slot", "role", *AUDIENCE) > 1).any()
    keys = ("slot", "role", *AUDIENCE, "hour", "floor")
    return (
        rows.with_columns(hour=pl.when(varies.over("slot", "role")).then("hour"))
        .group_by(keys)
        .agg(pl.col("auctions").sum(), pl.col("first_hour").min())
        # The hash breaks ties without favouring an hour or an audience.
        .sort("slot", -pl.col("auctions"), pl.struct(keys).hash(0))
        .filter(pl.int_range(pl.len()).over("slot", "role") < _MOST_ROWS)
        .sort(keys)
    )


def with_origin(
    sightings: pl.DataFrame, set_floors: pl.DataFrame, own: pl.DataFrame
) -> pl.DataFrame:
    """Add what `set_floors` says of each floor, `is_ours`, and for the slot's day `is_live`.

    A floor that is also among the remembered `own` ones is ours if other audiences had it too,
    or if no other floor is left where that cannot be told.
    """
    ticks = (pl.col("floor") / TICK).round().cast(pl.Int64)
    known = set_floors.with_columns(ticks=ticks).drop("floor", "last_day", "day", strict=False)
    rows = sightings.with_columns(ticks=ticks).join(
        known.unique(["slot", "ticks"], keep="last"),
        on=["slot", "ticks"],
        how="left",
        maintain_order="left",
    )
    rows = rows.with_columns(own=_own_floors(rows, own))
    is_marked = pl.col("role").is_in([BEST, SUPERSEDED])
    is_set = (pl.col("role") == UNMARKED) & pl.col("is_stand_in").is_not_null()
    is_misplaced = (pl.col("floor") - pl.col("own")).abs() > TICK / 2
    is_standing_in = is_misplaced.fill_null(_share(is_set) >= _ALL_BUT_STRAYS)
    rows = rows.with_columns(
        is_ours=is_marked | (is_set & (~pl.col("is_stand_in") | is_standing_in))
    ).with_columns(is_live=_share(pl.col("is_ours")) >= _LIVE_SHARE)
    rows = rows.with_columns(is_ours=pl.col("is_ours") | (is_set & pl.col("is_live")))
    # A day on which our floors ran shows the own ones in part at best.
    shows_own = (pl.col("role") == UNMARKED) & ~pl.col("is_ours") & ~pl.col("is_live")
    return rows.with_columns(shows_own=shows_own).drop("ticks", "own")


def _own_floors(rows: pl.DataFrame, own: pl.DataFrame) -> pl.Series:
    """Null where they are unknown, or depend on an hour that the row does not have."""
    doubtful = own.filter("is_known").join(rows.filter("is_stand_in"), on="slot", how="semi")
    tables = {slot: table for slot, table in tables_of(doubtful).items() if slot is not None}
    by_hour = [slot for slot, table in tables.items() if HOUR in table.fields]
    lacks_hour = pl.col("slot").is_in(by_hour) & pl.col("hour").is_null()
    return rows.select(pl.when(~lacks_hour).then(floors_of(tables, rows))).to_series()


def _share(which: pl.Expr) -> pl.Expr:
    among = pl.col("auctions").filter(pl.col("role") != CONTROL).sum()
    return (pl.col("auctions").filter(which).sum() / among.clip(1)).over("slot", "day")
