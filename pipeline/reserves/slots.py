"""What the window says of each slot: its logged floors, and the bounds on a new one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.replay import round_down

_STEADY_SHARE = 0.9


@dataclass(frozen=True)
class Rules:
    """The user's wishes. See the `[reserves]` settings."""

    seller_value: float = 0.0
    min_floor: float = 0.0
    max_floor: float | None = None
    min_fill_rate: float = 0.0
    max_move: float | None = None
    is_hourly: bool = True
    compared_slots: int = 300
    min_auctions: int = 200
    assumed_bid_count: float = 4.0


@dataclass(frozen=True)
class Slots:
    """Arrays have a row for each of `facts`, and a column for each hour."""

    facts: pl.DataFrame
    """One row per slot in name order, numbered by `index`."""

    logged: np.ndarray
    kept: np.ndarray
    """The logged floors, within the minimum, the maximum and the seller's value."""

    known: np.ndarray
    """The lowest floor that the log can score."""

    lowest: np.ndarray
    highest: np.ndarray
    kept_sizes: pl.DataFrame
    """slot, size, hour, reserve, all_day_reserve: for slots whose logged floors differ by size."""


def describe_slots(cells: pl.DataFrame, rules: Rules, contract_values: dict[str, float]) -> Slots:
    """From the window's `reserve_cells`, and each slot's opportunity cost."""
    ceiling = np.inf if rules.max_floor is None else rules.max_floor
    contract_value = pl.col("slot").replace_strict(
        contract_values, default=0.0, return_dtype=pl.Float64
    )
    seller_value = pl.max_horizontal(contract_value, rules.seller_value)
    facts = (
        cells.group_by("slot")
        .agg(
            pl.col("auctions").sum(),
            pl.col("has_floored_bid", "is_first_price", "has_payments_only", "is_one_buyer").any(),
            history_days=pl.col("day").n_unique(),
            last_day=pl.col("day").max(),
        )
        .sort("slot")
        .with_row_index("index")
        .with_columns(
            seller_value=seller_value,
            least=pl.max_horizontal(seller_value, rules.min_floor).clip(upper_bound=ceiling),
        )
    )
    cells = cells.join(facts.select("slot", "index", "least"), on="slot", maintain_order="left")
    latest, steadiness = _latest_floors(cells)
    facts = facts.join(steadiness, on="index", maintain_order="left")

    usual = facts["logged_all_day"].to_numpy()
    by_hour = latest.sort("auctions", "size").group_by("index", "hour")
    floor = pl.col("floor")
    hourly = by_hour.agg(logged=floor.last(), low=floor.min(), high=floor.max())
    logged, low, high = (_by_hour(hourly, name, usual) for name in ("logged", "low", "high"))
    least = facts["least"].to_numpy()[:, None]
    if not rules.is_hourly:
        logged = usual[:, None].repeat(24, axis=1)
    move = np.inf if rules.max_move is None else rules.max_move
    # The difference of two prices should not lose a tick to floating point.
    highest = round_down(np.clip((low + move).round(10), least, ceiling))
    wanted = np.clip((high - move).round(10), least, ceiling)
    known = round_down(_lowest_known(cells, facts))
    lowest = np.maximum(round_down(wanted), known)
    kept = round_down(np.clip(logged, least, ceiling))
    facts = facts.with_columns(
        kept_all_day=round_down(np.clip(usual, least[:, 0], ceiling)),
        has_room=(lowest <= highest).all(axis=1)
        & (rules.is_hourly | (lowest.max(axis=1) <= highest.min(axis=1))),
        is_bounded=(kept != round_down(logged)).any(axis=1),
        is_raised=np.asarray((kept > logged).any(axis=1)),
    )
    by_size = facts.filter("is_steady", (low != high).any(axis=1)).select("index")
    sizes = _size_floors(latest.join(by_size, on="index"), ceiling)
    if not rules.is_hourly:
        sizes = sizes.with_columns(reserve="all_day_reserve")
    return Slots(facts, logged, kept, known, lowest, np.maximum(highest, lowest), sizes)


def _latest_floors(cells: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The newest floor of each slot, size and hour; and whether a table of those describes it."""
    floor, matching = pl.col("floor"), pl.col("auctions_with_floor")
    is_newest = pl.col("day") == pl.col("day").max().over("index")
    steadiness = (
        cells.filter(is_newest)
        .group_by("index")
        .agg(
            is_flat=floor.min() == floor.max(),
            logged_all_day=_usual_floor(),
            share=matching.sum() / pl.col("auctions").sum(),
            # One auction of each cell has its floor whatever the floors do.
            repeat_share=(matching - 1).sum() / (pl.col("auctions") - 1).sum().clip(1),
        )
        .with_columns(
            is_steady=pl.when("is_flat").then("share").otherwise("repeat_share") >= _STEADY_SHARE
        )
    )
    latest = (
        cells.join(steadiness.filter(~pl.col("is_flat")), on="index", how="semi")
        .sort("day")
        .unique(["index", "size", "hour"], keep="last")
    )
    return latest, steadiness.select("index", "logged_all_day", "is_steady")


def _usual_floor() -> pl.Expr:
    """The median over auctions, and always a floor that was logged."""
    auctions = pl.col("auctions").sort_by("floor")
    return pl.col("floor").sort().filter(2 * auctions.cum_sum() >= auctions.sum()).first()


def _size_floors(latest: pl.DataFrame, ceiling: float) -> pl.DataFrame:
    floors = latest.filter(pl.col("size") != "").with_columns(
        floor=pl.max_horizontal("floor", "least").clip(upper_bound=ceiling)
    )
    floors = floors.with_columns(floor=round_down(floors["floor"].to_numpy()))
    return (
        floors.group_by("slot", "size")
        .agg(all_day_reserve=_usual_floor())
        .join(pl.DataFrame({"hour": range(24)}).cast(floors.schema["hour"]), how="cross")
        .join(floors, on=["slot", "size", "hour"], how="left")
        .select(
            "slot",
            "size",
            "hour",
            "all_day_reserve",
            reserve=pl.coalesce("floor", "all_day_reserve"),
        )
    )


def _lowest_known(cells: pl.DataFrame, facts: pl.DataFrame) -> np.ndarray:
    """Where the log hides bids under its floors, nothing is known of lower ones."""
    hourly = cells.group_by("index", "hour").agg(pl.col("high_floor").max())
    overall = hourly.group_by("index").agg(pl.col("high_floor").max()).sort("index")
    known = _by_hour(hourly, "high_floor", overall["high_floor"].to_numpy())
    return np.where(facts["has_floored_bid"].to_numpy()[:, None], 0.0, known)


def _by_hour(rows: pl.DataFrame, column: str, otherwise: np.ndarray) -> np.ndarray:
    table = otherwise[:, None].repeat(24, axis=1)
    table[rows["index"].to_numpy(), rows["hour"].to_numpy()] = rows[column].to_numpy()
    return table
