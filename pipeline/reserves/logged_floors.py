"""The floors that a window's log shows. `cells` is `reserve_cells`, with each slot's `index`."""

from dataclasses import dataclass

import numpy as np
import polars as pl

_STEADY_SHARE = 0.9


@dataclass(frozen=True)
class LoggedFloors:
    """The newest floors. Arrays have a row for each slot, and tables a column for each hour."""

    all_day: np.ndarray
    is_steady: np.ndarray
    """Whether a table by size and hour describes the slot's floors."""

    of_busiest_size: np.ndarray
    of_cheapest_size: np.ndarray
    of_dearest_size: np.ndarray
    cells: pl.DataFrame
    """The newest cell of each size and hour, for the slots that have more than one floor."""

    @property
    def is_single(self) -> np.ndarray:
        """Whether each hour has one floor."""
        return self.is_steady & (self.of_cheapest_size == self.of_dearest_size).all(axis=1)


def logged_floors(cells: pl.DataFrame) -> LoggedFloors:
    slots = _last_day_of_each_slot(cells)
    newest = (
        cells.join(slots.filter(~pl.col("is_flat")), on="index", how="semi")
        .sort("day")
        .unique(["index", "size", "hour"], keep="last")
    )
    floor, all_day = pl.col("floor"), slots["all_day"].to_numpy()
    hourly = (
        newest.sort("auctions", "size")
        .group_by("index", "hour")
        .agg(busiest=floor.last(), cheapest=floor.min(), dearest=floor.max())
    )
    return LoggedFloors(
        all_day=all_day,
        is_steady=slots["is_steady"].to_numpy(),
        of_busiest_size=_hour_table(hourly, "busiest", all_day),
        of_cheapest_size=_hour_table(hourly, "cheapest", all_day),
        of_dearest_size=_hour_table(hourly, "dearest", all_day),
        cells=newest,
    )


def highest_floors(cells: pl.DataFrame, otherwise: np.ndarray) -> np.ndarray:
    """(slots, 24): the highest floor of these cells, but for the top 1% of each."""
    hourly = cells.group_by("index", "hour").agg(pl.col("high_floor").max())
    slots = hourly.group_by("index").agg(pl.col("high_floor").max())
    all_day = otherwise.max(axis=1)
    all_day[slots["index"].to_numpy()] = slots["high_floor"].to_numpy()
    return _hour_table(hourly, "high_floor", all_day)


def usual_floor() -> pl.Expr:
    """The median over auctions, and always a floor that was logged."""
    auctions = pl.col("auctions").sort_by("floor")
    return pl.col("floor").sort().filter(2 * auctions.cum_sum() >= auctions.sum()).first()


def _last_day_of_each_slot(cells: pl.DataFrame) -> pl.DataFrame:
    floor, matching = pl.col("floor"), pl.col("auctions_with_floor")
    return (
        cells.filter(pl.col("day") == pl.col("day").max().over("index"))
        .group_by("index")
        .agg(
            is_flat=floor.min() == floor.max(),
            all_day=usual_floor(),
            share=matching.sum() / pl.col("auctions").sum(),
            # One auction of each cell has its floor whatever the floors do.
            repeat_share=(matching - 1).sum() / (pl.col("auctions") - 1).sum().clip(1),
        )
        .with_columns(
            is_steady=pl.when("is_flat").then("share").otherwise("repeat_share") >= _STEADY_SHARE
        )
        .sort("index")
    )


def _hour_table(rows: pl.DataFrame, column: str, all_day: np.ndarray) -> np.ndarray:
    table = all_day[:, None].repeat(24, axis=1)
    table[rows["index"].to_numpy(), rows["hour"].to_numpy()] = rows[column].to_numpy()
    return table
