"""Lay the policies' floors out as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.pool import pooled_floors
from pipeline.reserves.papers.slot_tuning import RevenueCurve, SlotPlan
from pipeline.reserves.papers.window import Window

LOGGED = "logged"
"""In place of a policy: the floors of the newest log."""

_POOLED_POLICY = "empirical"
_SIZE = {"index": pl.UInt32, "size": pl.String, "hour": pl.Int32, "policy": pl.String} | {
    "reserve": pl.Float64,
    "all_day_reserve": pl.Float64,
}


@dataclass(frozen=True)
class PolicyFloors:
    """The policies' rows of the tables `reserve_<name>`."""

    prices: pl.DataFrame
    size_prices: pl.DataFrame
    parameters: pl.DataFrame
    curves: pl.DataFrame

    @property
    def candidates(self) -> pl.DataFrame:
        """The prices that a file could carry, and that their logs can score."""
        return self.prices.drop_nulls("held_out_gain").select("slot", "hour", "reserve")


def policy_floors(window: Window, thin: pl.DataFrame, plans: list[SlotPlan]) -> PolicyFloors:
    """`thin` is from `open_window`."""
    days = window.totals.auctions.any(axis=2).sum(axis=1).clip(1)
    names = window.slots.select("index", "slot", tested_days=days)

    def named(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(names, on="index", maintain_order="left")

    def per_day(column: str) -> pl.Expr:
        return pl.col(column) / pl.col("tested_days") / 1000

    return PolicyFloors(
        named(_prices(window, thin, plans)).with_columns(per_day("held_out_gain")),
        named(_size_prices(plans)),
        named(_parameters(plans)),
        named(_curves(plans)).with_columns(per_day("revenue")),
    )


def _prices(window: Window, thin: pl.DataFrame, plans: list[SlotPlan]) -> pl.DataFrame:
    every, pooled = np.arange(len(window.slots)), thin["index"].unique().sort().to_numpy()
    seller_value = window.slots["seller_value"].to_numpy()
    floors, gains = pooled_floors(window.pool, thin, seller_value, window.bounds(every))
    # Only a thin slot's sample has all its auctions.
    gains = np.where(window.slots["auctions"].to_numpy() < window.rules.min_auctions, gains, np.nan)
    parts: list[tuple[Sequence[int] | np.ndarray, str, np.ndarray, ArrayLike]] = [
        (every, LOGGED, window.logged, np.full(len(every), np.nan)),
        (pooled, _POOLED_POLICY, floors[pooled], gains[pooled]),
        *(
            ([plan.index], name, tuned.reserve[None], [plan.gains.get(name, np.nan)])
            for plan in plans
            for name, tuned in plan.tuned.items()
        ),
    ]
    index, _, reserve, gain = zip(*parts, strict=True)
    rows = {
        "index": np.concatenate(index).astype(np.uint32),
        "policy": [policy for of, policy, _, _ in parts for _ in range(len(of))],
        "held_out_gain": pl.Series(np.concatenate(gain), nan_to_null=True),
        "reserve": np.vstack(reserve),
    }
    hours = np.tile(np.arange(24, dtype=np.int32), (sum(map(len, index)), 1))
    return pl.DataFrame(rows | {"hour": hours}).sort("index", "policy").explode("reserve", "hour")


def _curves(plans: list[SlotPlan]) -> pl.DataFrame:
    columns = {
        column.name: np.concatenate([[], *(getattr(plan.curve, column.name) for plan in plans)])
        for column in fields(RevenueCurve)
    }
    index = np.repeat([plan.index for plan in plans], [len(plan.curve.reserve) for plan in plans])
    return pl.DataFrame(columns | {"index": index.astype(np.uint32)})


def _size_prices(plans: list[SlotPlan]) -> pl.DataFrame:
    rows = [
        (plan.index, size, hour, policy, own.reserve[hour], own.all_day)
        for plan in plans
        for policy, tuned in plan.tuned.items()
        for size, own in tuned.by_size.items()
        for hour in range(24)
    ]
    return pl.DataFrame(rows, _SIZE, orient="row")


def _parameters(plans: list[SlotPlan]) -> pl.DataFrame:
    """A parameter that is the same all day has one row, without an hour."""
    keys, values = [], [np.empty((0, 24))]
    for plan in plans:
        for policy, tuned in plan.tuned.items():
            start = {"reserve": tuned.reserve} if POLICIES[policy].run else {}
            for name, hourly in (start | tuned.parameters).items():
                keys.append((plan.index, policy, name))
                values.append(hourly[None])
    table = np.vstack(values)
    varies = (table != table[:, :1]).any(axis=1)
    row, hour = np.nonzero((varies[:, None] | (np.arange(24) == 0)) & np.isfinite(table))
    schema = {"index": pl.UInt32, "policy": pl.String, "parameter": pl.String}
    return pl.DataFrame(keys, schema, orient="row")[row].with_columns(
        hour=pl.when(pl.Series(varies[row])).then(pl.Series(hour)), value=table[row, hour]
    )
