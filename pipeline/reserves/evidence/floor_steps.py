"""What a day's second-price auctions would have paid with their floors some steps higher or lower.

Each auction informs only floors at or above its own. So steps up are replayed on the auctions
that had the floor in force, and steps down on the control, as far as its own floor.
"""

import numpy as np
import polars as pl

from pipeline.reserves.floor_table import BUILT_IN

STEP = 1.08
UP, DOWN = (0, 1, 2, 3, 4), (0, -2, -4, -6, -9)

_FIXED_PRICES = 4


def floor_steps(served: pl.DataFrame, control: pl.DataFrame) -> pl.DataFrame:
    """The rows of `floor_steps`, from replayable auctions in order of slot and time."""
    is_replayable = ~pl.col("is_first_price") & (pl.col("log_detail") != "payments")
    served = served.filter(is_replayable, (pl.col("floor") > 0).any().over("slot"))
    served = _with_fixed_prices(served.with_columns(in_force="floor"))
    keys = ["slot", "hour", *(field for field in BUILT_IN if field in served.columns)]
    in_force = (
        served.join(control, on="slot", how="semi")
        .group_by(keys)
        .agg(in_force=pl.col("floor").quantile(0.5, "lower"))
    )
    control = control.filter(is_replayable).join(
        in_force, on=keys, nulls_equal=True, maintain_order="left"
    )
    control = control.with_columns(is_top_fixed=False, is_second_fixed=False)
    return pl.concat([*_steps(served, UP, False), *_steps(control, DOWN, True)]).sort(
        "slot", "is_control", "hour", "step"
    )


def _with_fixed_prices(auctions: pl.DataFrame) -> pl.DataFrame:
    """Mark the bids at those few prices that are far more frequent than any other."""
    near = pl.col("top_bid").is_between("floor", pl.col("floor") * STEP ** UP[-1])
    times = pl.col("len")
    next_most = times.top_k(_FIXED_PRICES + 1).min().over("slot")
    is_fixed = times >= 3 * pl.when(pl.len().over("slot") > _FIXED_PRICES).then(
        next_most
    ).otherwise(1)
    fixed = (
        auctions.select("slot", "top_bid", "floor")
        .filter(near)
        .group_by("slot", "top_bid")
        .len()
        .filter(is_fixed)
    )

    def is_fixed_price(bid: str) -> pl.Series:
        bids = auctions.lazy().select("slot", top_bid=bid)
        found = bids.join(fixed.lazy(), ["slot", "top_bid"], "left", maintain_order="left")
        return found.select(times.is_not_null()).collect(engine="streaming").to_series()

    return auctions.with_columns(
        is_top_fixed=is_fixed_price("top_bid"), is_second_fixed=is_fixed_price("second_bid")
    )


def _steps(auctions: pl.DataFrame, steps: tuple[int, ...], is_control: bool) -> list[pl.DataFrame]:
    slot_hour = auctions.select(pl.col("slot").rle_id().cast(pl.Int64) * 24 + pl.col("hour"))
    cell = slot_hour.to_series().to_numpy()
    top, second, floor, in_force, is_top_fixed, is_second_fixed = (
        auctions[name].to_numpy()
        for name in (
            "top_bid",
            "second_bid",
            "floor",
            "in_force",
            "is_top_fixed",
            "is_second_fixed",
        )
    )
    first = np.flatnonzero(slot_hour.to_series().is_first_distinct())

    def summed(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, values)[cell[first]]

    cells, count = auctions.select("slot", "hour")[first], summed(None)
    cells = cells.with_columns(auctions=count, floor=summed(in_force) / count)
    tables = []
    for step in steps:
        reserve = np.maximum(in_force * STEP**step, floor)
        price, is_sold = np.maximum(second, reserve), (top >= reserve) & (top > 0)
        stays_sold = is_sold | is_top_fixed | is_second_fixed
        sums = {
            "revenue": price * is_sold,
            "sold": is_sold,
            "smooth_revenue": np.where(is_second_fixed, second, price) * stays_sold,
            "smooth_sold": stays_sold,
        }
        columns = {name: summed(x).astype(float) for name, x in sums.items()}
        tables.append(cells.with_columns(is_control=is_control, step=step, **columns))
    return tables
