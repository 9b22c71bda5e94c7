"""The summaries of the last weeks, with slots, segments and days as numbers.

A segment is an audience of a slot.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reserves.evidence.day import Summary


@dataclass(frozen=True)
class History:
    days: list[date]
    """Without gaps, up to the day that is planned."""

    slots: pl.DataFrame
    """`slot` and `is_first_price`. A row's place is its number `s`."""

    segments: pl.DataFrame
    """`slot`, `audience` and `s`. A row's place is its number `g`."""

    summary: Summary
    """With the numbers `s`, `t` for the day, and in `bins` also `g`."""

    @property
    def slot_of(self) -> np.ndarray:
        return self.segments["s"].to_numpy()

    @property
    def is_first_price(self) -> np.ndarray:
        """By segment."""
        return np.asarray(self.slots["is_first_price"].to_numpy()[self.slot_of])

    @property
    def yesterday(self) -> int:
        """The number of the last logged day."""
        return len(self.days) - 2


def open_history(summary: Summary, day: date, length: int) -> History:
    """Of the `length` days that end with `day`. Any later one is left out."""
    first = max(day - timedelta(days=length - 1), min(summary.arms["day"].unique()))
    newest = summary.arms.filter(pl.col("day").is_between(first, day)).sort("day")
    slots = newest.group_by("slot").agg(pl.col("is_first_price").last()).sort("slot")
    numbers = slots.select("slot", s=pl.int_range(pl.len()))

    def numbered(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.filter(pl.col("day").is_between(first, day))
        rows = rows.join(numbers, on="slot", maintain_order="left")
        return rows.with_columns(t=(pl.col("day") - first).dt.total_days())

    bins = numbered(summary.bins)
    segments = bins.select("slot", "audience", "s").unique().sort("slot", "audience")
    places = segments.select("s", "audience", g=pl.int_range(pl.len()))
    bins = bins.join(places, on=["s", "audience"], maintain_order="left")
    rest = map(numbered, (summary.hours, summary.fixed, summary.arms))
    days = [first + timedelta(days=n) for n in range((day - first).days + 2)]
    return History(days, slots, segments, Summary(bins.drop("slot", "audience", "day"), *rest))


def summed(
    shape: tuple[int, ...], places: tuple[np.ndarray, ...], weights: np.ndarray
) -> np.ndarray:
    """An array with each weight added at its place."""
    flat = np.ravel_multi_index(places, shape)
    return np.bincount(flat, weights, int(np.prod(shape))).reshape(shape)
