"""The summaries of the last weeks, with slots, segments and days as numbers.

A segment is an audience of a slot.
"""

import json
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.reserves.evidence.day import Summary


@dataclass(frozen=True)
class History:
    days: list[date]
    """Without gaps, up to the day that is planned."""

    slots: pl.DataFrame
    """`slot`, its number `s`, `is_first_price`, `has_new_rule` and `history_days`."""

    segments: pl.DataFrame
    """`slot`, `audience` and `s`. A row's place is its number `g`."""

    summary: Summary
    """With the numbers `s`, `t` for the day, and by audience also `g`."""

    @property
    def slot_of(self) -> np.ndarray:
        return self.segments["s"].to_numpy()

    @property
    def is_first_price(self) -> np.ndarray:
        """By segment."""
        return np.asarray(self.slots["is_first_price"].to_numpy()[self.slot_of])

    @cached_property
    def fields(self) -> list[np.ndarray]:
        """For each field that audiences state, each segment's value as a number."""
        texts, kind = np.unique(self.segments["audience"].to_numpy(), return_inverse=True)
        requests = [json.loads(text) for text in texts]
        return [
            np.unique([request.get(name, "") for request in requests], return_inverse=True)[1][kind]
            for name in sorted({name for request in requests for name in request})
        ]

    @property
    def yesterday(self) -> int:
        """The number of the last logged day."""
        return len(self.days) - 2


def open_history(summary: Summary, day: date, length: int) -> History | None:
    """Of the `length` days that end with `day`, if any was logged. A later day is left out, and so
    is one on which a slot had another price rule than now."""
    logged = summary.arms.filter(pl.col("day").is_between(day - timedelta(days=length - 1), day))
    if logged.is_empty():
        return None
    rule = pl.col("is_first_price")
    logged = logged.select("slot", "day", rule).unique().sort("slot", "day")
    slots = logged.group_by("slot", maintain_order=True).agg(
        rule.last(),
        has_new_rule=rule.tail(2).n_unique() > 1,
        history_days=(rule == rule.last()).sum(),
    )
    slots = slots.with_columns(s=pl.int_range(pl.len()))
    first = min(logged["day"].unique())
    numbers = logged.join(slots, on=["slot", "is_first_price"])
    numbers = numbers.select("slot", "day", "s", t=(pl.col("day") - first).dt.total_days())

    def numbered(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(numbers, on=["slot", "day"], maintain_order="left")

    bins, cells = numbered(summary.bins), numbered(summary.cells)
    segments = cells.select("slot", "audience", "s").unique().sort("slot", "audience")
    places = segments.select("s", "audience", g=pl.int_range(pl.len(), dtype=pl.UInt32))
    bins, fixed, cells = (
        rows.join(places, on=["s", "audience"], maintain_order="left").drop(
            "slot", "audience", "day"
        )
        for rows in (bins, numbered(summary.fixed), cells)
    )
    days = [first + timedelta(days=n) for n in range((day - first).days + 2)]
    parts = Summary(bins, numbered(summary.hours), fixed, numbered(summary.arms), cells)
    return History(days, slots, segments, parts)


def summed(
    shape: tuple[int, ...], places: tuple[np.ndarray, ...], weights: np.ndarray
) -> np.ndarray:
    """An array with each weight added at its place."""
    flat = np.ravel_multi_index(places, shape)
    return np.bincount(flat, weights, int(np.prod(shape))).reshape(shape)
