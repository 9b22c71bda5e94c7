"""Read a night's stored plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.reserves.evidence.arms import ARMS
from pipeline.reserves.floor_table import HOUR, FloorTable, tables_of
from pipeline.reserves.reasons import CODES, Reason, code
from pipeline.reserves.rules import Rules
from pipeline.runtime.context import Reader
from pipeline.settings import Settings


@dataclass(frozen=True)
class FloorPlan:
    floors: pl.DataFrame
    """The rows of `floor_plan`."""

    own: Mapping[str | None, FloorTable]
    """As a file can say them."""


def floor_rules(settings: Settings, **more: Any) -> Rules:
    return Rules(**settings.reserves.model_dump(exclude={"own_floors", "revenue"}) | more)


def left_alone(standings: pl.DataFrame) -> frozenset[str]:
    return frozenset(standings.filter(pl.col("is_left_alone").fill_null(False))["slot"])


def inexact_slots(standings: pl.DataFrame) -> set[str]:
    """Those whose own floors a file cannot carry as they are."""
    is_inexact = ~pl.col("is_known") | pl.col("lacking_fields").is_not_null()
    return set(standings.filter(is_inexact)["slot"])


def stored_floors(reader: Reader) -> pl.DataFrame:
    return reader.read("floor_plan").drop("day").cast({"reason": CODES})


def read_plan(reader: Reader) -> FloorPlan:
    floors = stored_floors(reader)
    if floors.is_empty():
        floors = pl.concat([floors, _of_earlier_release(reader)], how="diagonal_relaxed")
    return FloorPlan(floors, tables_of(reader.read("control_floors")))


def _of_earlier_release(reader: Reader) -> pl.DataFrame:
    """A day that has not been planned again since an upgrade keeps the floors of its slots that
    have one for all audiences. The others get their own floors."""
    is_single = ~pl.col("is_by_audience").fill_null(False) & pl.col("audience_fields").is_null()
    slots = reader.read("reserve_recommendations").filter(is_single)
    prices = reader.read("reserve_prices", "slot", "policy", HOUR, "reserve")
    rows = pl.concat(
        [slots.join(prices, on=["slot", "policy"]), slots.with_columns(reserve="all_day_reserve")],
        how="diagonal",
    )
    return rows.select(
        *("slot", HOUR, "is_one_buyer"),
        *(pl.col("reserve").alias(arm) for arm in ARMS),
        pl.col("own_floor", "daily_revenue").fill_null(0),
        audience=pl.lit("{}"),
        daily_auctions="auctions",
        reason=code(Reason.REPLAYED),
        **dict.fromkeys(("to_contracts", "gain", "gain_error"), 0.0),
    )
