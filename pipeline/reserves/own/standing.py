"""Where each slot's floor stands tonight, before any planning.

That is the own floor, unless the log shows ours in force. A floor that contracts or a minimum
raised remembers the ordinary one.
"""

from collections.abc import Mapping
from datetime import date, timedelta

import polars as pl

from pipeline.reserves.own.changeover import after_changeover
from pipeline.reserves.own.profiles import Profile
from pipeline.reserves.own.sightings import UNMARKED

SET_FLOORS = pl.Schema(
    {
        "slot": pl.String(),
        "floor": pl.Float64(),
        "last_day": pl.Date(),
        "is_stand_in": pl.Boolean(),
        "least_allowed": pl.Float64(),
        "ordinary_floor": pl.Float64(),
        "ordinary_factor": pl.Float64(),
        "is_by_audience": pl.Boolean(),
    }
)

_KEPT_FOR = timedelta(days=35)
"""How long after its publication a floor may first be entered, and still be known as ours."""


def still_set(day: date, set_floors: pl.DataFrame, sightings: pl.DataFrame) -> pl.DataFrame:
    """The floors to go on knowing as ours: recent ones, and any that a log still shows."""
    shown = sightings.filter("is_ours").group_by("slot", "floor").agg(shown=pl.col("day").max())
    return (
        set_floors.unique(["slot", "floor"], keep="last", maintain_order=True)
        .join(shown, on=["slot", "floor"], how="left")
        .with_columns(last_day=pl.max_horizontal("last_day", "shown"))
        .filter(pl.col("last_day") > day - _KEPT_FOR)
        .select(SET_FLOORS.names())
        .sort("slot", "floor")
    )


def standings(
    sightings: pl.DataFrame, own: pl.DataFrame, profiles: Mapping[str | None, Profile]
) -> pl.DataFrame:
    """The rows of `floor_standings`, from the window's `sightings` and `own_floors`."""
    named = {slot: profile for slot, profile in profiles.items() if slot is not None}
    slots = pl.DataFrame(
        [
            (
                slot,
                # Without one, the plan takes the logged floor for the own one.
                None if p.is_left_alone else p.own_floor,
                p.lowest_usual_floor,
                p.is_by_audience and not p.is_left_alone,
                ", ".join(p.lacking_fields),
                p.is_left_alone,
            )
            for slot, p in named.items()
        ],
        {
            "slot": pl.String,
            "own_floor": pl.Float64,
            "lowest_usual_floor": pl.Float64,
            "is_by_audience": pl.Boolean,
            "lacking_fields": pl.String,
            "is_left_alone": pl.Boolean,
        },
        orient="row",
    )
    served = after_changeover(sightings.filter(pl.col("day") == pl.col("day").max().over("slot")))
    unmarked = sightings.filter("is_live", "is_ours", role=UNMARKED)["slot"]
    is_ours, is_split = (pl.col(name).fill_null(False) for name in ("is_ours", "is_split"))
    return (
        slots.join(own.select("slot", "is_known").unique(), on="slot", how="left")
        .join(_in_force(served), on="slot", how="left")
        .with_columns(
            pl.col("lacking_fields").replace("", None),
            pl.col("is_known").fill_null(True),
            is_live=pl.col("is_live").fill_null(False),
            is_ours=is_ours,
            is_split=is_split,
            since_hour=pl.col("since_hour").fill_null(0),
            ran_without_arms=pl.col("slot").is_in(unmarked.implode()),
            own_factor=pl.when(~is_ours | is_split).then(1.0),
            **{
                name: pl.when(is_ours, ~is_split).then(name)
                for name in ("ordinary_floor", "ordinary_factor")
            },
        )
        .sort("slot")
    )


def _in_force(served: pl.DataFrame) -> pl.DataFrame:
    """A raise is known by the floor that it led to on the most auctions."""
    is_raised = pl.col("ordinary_floor").is_not_null()
    remembered = ("ordinary_floor", "ordinary_factor", "least_allowed")
    has_raise = 2 * pl.col("auctions").filter(is_raised).sum() > pl.col("auctions").sum()
    return (
        served.sort("auctions", "floor")
        .group_by("slot")
        .agg(
            pl.col("is_live", "since_hour").first(),
            pl.when(has_raise).then(pl.col(remembered).filter(is_raised).last()),
            is_ours=2 * pl.col("auctions").filter("is_ours").sum() > pl.col("auctions").sum(),
            is_split=(pl.col("is_ours") & pl.col("is_by_audience")).any()
            & (pl.col("floor").n_unique() > 1),
        )
        .rename({"least_allowed": "raised_for"})
    )
