"""Each slot's own floors, from the best source that there is.

The user's file comes first. Then come logged floors that Slotyield did not set, if they are newer
than what is remembered. The control comes last, since it shows only what we made of the others.
"""

from collections.abc import Iterable
from datetime import date, timedelta

import polars as pl

from pipeline.reserves.evidence.arms import CONTROL
from pipeline.reserves.floor_table import FloorTable, request_of, rows_of
from pipeline.reserves.own.inference import Sighting, infer_floors

FILE, LOGS = "file", "logs"

SCHEMA = pl.Schema(
    {
        "slot": pl.String(),
        "audience": pl.String(),
        "floor": pl.Float64(),
        "source": pl.String(),
        "is_known": pl.Boolean(),
        "read_day": pl.Date(),
        "traffic_day": pl.Date(),
    }
)

_ENOUGH_AUCTIONS = 20_000
"""Older days are left out once the newer ones have this many."""

_FORGOTTEN_AFTER = timedelta(days=400)
"""Without traffic. It is over a year, so that a seasonal page keeps its floors."""


def own_floors(
    day: date,
    sightings: pl.DataFrame,
    given: dict[str | None, FloorTable] | None,
    remembered: pl.DataFrame,
) -> pl.DataFrame:
    """The rows of `own_floors`. `sightings` has been through `with_origin`."""
    if given is not None:
        rows = rows_of(given).with_columns(source=pl.lit(FILE), is_known=True, read_day=day)
        return _conformed(rows.with_columns(traffic_day=day))
    read_days = remembered.select("slot", "read_day").unique()
    is_news = (pl.col("day").max().over("slot") > pl.col("read_day")).fill_null(True)
    seen = _inferred(sightings.filter("shows_own").join(read_days, "slot", "left").filter(is_news))
    known = pl.concat([seen, remembered.join(seen, on="slot", how="anti")])
    controls = sightings.filter(role=CONTROL).join(known, on="slot", how="anti")
    traffic = sightings.group_by("slot").agg(last_day=pl.col("day").max())
    return _conformed(
        pl.concat([known, _inferred(controls)])
        .join(traffic, on="slot", how="left")
        .with_columns(traffic_day=pl.max_horizontal("traffic_day", "last_day"))
        .filter(pl.col("traffic_day") > day - _FORGOTTEN_AFTER)
    )


def _inferred(sightings: pl.DataFrame) -> pl.DataFrame:
    days = sightings.group_by("slot", "day").agg(pl.col("auctions").sum()).sort("day")
    newer = pl.col("auctions").cum_sum(reverse=True).over("slot") - pl.col("auctions")
    recent = sightings.join(days.filter(newer < _ENOUGH_AUCTIONS), on=["slot", "day"], how="semi")
    slots = recent.group_by("slot").agg(
        pl.col("floor").first(),
        is_flat=pl.col("floor").n_unique() == 1,
        read_day=pl.col("day").max(),
    )
    varying = recent.join(slots.filter(~pl.col("is_flat")), on="slot", how="semi")
    found = {slot: infer_floors(rows) for slot, rows in _by_slot(varying.iter_rows(named=True))}
    rules = pl.concat(
        [
            slots.filter("is_flat").select("slot", audience=pl.lit(None, pl.String), floor="floor"),
            rows_of({slot: inferred.table for slot, inferred in found.items()}),
        ]
    )
    unknown = [slot for slot, inferred in found.items() if not inferred.is_known]
    return _conformed(
        rules.join(slots.select("slot", "read_day"), on="slot").with_columns(
            source=pl.lit(LOGS), is_known=~pl.col("slot").is_in(unknown), traffic_day="read_day"
        )
    )


def _by_slot(rows: Iterable[dict]) -> Iterable[tuple[str, list[Sighting]]]:
    slots: dict[str, list[Sighting]] = {}
    for row in rows:
        sighting = Sighting(row["day"], request_of(row), row["floor"], row["auctions"])
        slots.setdefault(row["slot"], []).append(sighting)
    return slots.items()


def _conformed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(SCHEMA.names()).cast(SCHEMA).sort("slot", "audience")
