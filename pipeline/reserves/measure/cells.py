"""A day's auctions, reduced to sums by slot, hour and arm."""

from collections.abc import Sequence

import polars as pl

from pipeline.reserves.evidence.arms import CONTROL, roles_of
from pipeline.reserves.evidence.columns import exact_sum
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.floor_table import BUILT_IN
from pipeline.reserves.measure.adjustment import adjusted_payments

_CAP_QUANTILE = 0.995
_HIGHEST_PRICE = 1e9
"""Keeps a sum of squares within an integer."""


def summarise_arms(auctions: pl.DataFrame, fields: Sequence[str] = ()) -> pl.DataFrame:
    """The rows of `experiment_cells`, from one day's `auctions`, adjusted for these `fields`.

    The floor describes a cell and is no part of its key: some logs show it only where someone bid,
    so grouping by it would sort auctions by their outcome.
    """
    paid, floor, sold = pl.col("payment"), pl.col("floor"), pl.col("is_sold")
    is_control = pl.col("role") == CONTROL
    rows = auctions.with_columns(
        role=roles_of(auctions["arm"]), payment=paid.clip(0, _HIGHEST_PRICE)
    )
    rows, adjusted = rows.with_columns(adjusted=adjusted_payments(rows, fields)), pl.col("adjusted")
    audience = ["slot", *(field for field in BUILT_IN if field in auctions.columns)]
    in_force = floor.filter(~is_control).quantile(0.5, "lower").over(*audience, "hour")
    of_control = floor.filter(is_control).quantile(0.5, "lower").over(audience)
    cap = paid.filter(paid > 0).quantile(_CAP_QUANTILE, "lower").over("slot")
    rows = rows.with_columns(
        in_force=in_force, of_control=of_control, capped=pl.min_horizontal(paid, cap)
    ).with_columns(
        replayed=pl.when(is_control).then(_replayed(pl.coalesce("in_force", floor, 0.0))),
        floor_ratio=(floor / pl.col("of_control").replace(0, None)).median().over("slot", "arm"),
        excess=pl.when(paid > 0, floor > 0).then((paid / floor).log()),
        log_paid=pl.when(paid > 0).then(paid.log()),
        has_bid=sold | (pl.col("top_bid") > 0),
    )
    is_known = is_control.first() | (floor > 0).any() | pl.col("has_bid").any()
    return (
        rows.group_by("slot", "hour", "arm")
        .agg(
            pl.col("role", "floor_ratio").first(),
            auctions=pl.len(),
            sold=(paid > 0).sum(),
            floor=pl.when(is_known).then(floor.quantile(0.5, "higher")),
            revenue=exact_sum(paid),
            squares=exact_sum(paid**2),
            adjusted_revenue=exact_sum(adjusted),
            adjusted_squares=exact_sum(adjusted**2),
            adjusted_unsold=exact_sum(adjusted * (paid == 0)),
            low_floor=floor.min(),
            high_floor=floor.max(),
            capped_revenue=exact_sum(pl.col("capped")),
            capped_squares=exact_sum(pl.col("capped") ** 2),
            log_sum=exact_sum(pl.col("log_paid")),
            log_squares=exact_sum(pl.col("log_paid") ** 2),
            excess_sum=exact_sum(pl.col("excess")),
            excess_squares=exact_sum(pl.col("excess") ** 2),
            replayed_revenue=pl.when(~pl.col("replayed").has_nulls()).then(
                exact_sum(pl.col("replayed"))
            ),
        )
        .sort("slot", "hour", "arm")
    )


def _replayed(reserve: pl.Expr) -> pl.Expr:
    """What the auction would have paid under `reserve`, had bidders not reacted."""
    paid = pl.col("payment")
    is_first_price = pl.col("auction_type") == "first_price"
    top = pl.max_horizontal("top_bid", paid)
    return (
        pl.when(~is_first_price & (pl.col("log_detail") == "payments"))
        .then(None)
        .when(reserve < pl.col("floor") - TICK)
        .then(None)
        .when(~pl.col("is_sold") | (top < reserve))
        .then(0.0)
        .when(is_first_price)
        .then(paid)
        .otherwise(pl.max_horizontal(paid, reserve))
    )


def arms_differ() -> pl.Expr:
    """Over one slot's cells: whether any arm had other floors than the control."""
    is_control, low, high = pl.col("role") == CONTROL, pl.col("low_floor"), pl.col("high_floor")
    return (
        (pl.col("floor_spread").max() >= TICK)
        | (high.max() - high.filter(is_control).max() >= TICK)
        | (low.filter(is_control).min() - low.min() >= TICK)
    ).fill_null(True)


def with_floor_spread(cells: pl.DataFrame) -> pl.DataFrame:
    floor = pl.col("floor")
    return cells.with_columns(floor_spread=(floor.max() - floor.min()).over("slot", "day", "hour"))


def with_known_floors(cells: pl.DataFrame) -> pl.DataFrame:
    """Where nobody bid and no floor shows, assume the arm's own from other hours or days.

    To leave such cells out, or count them as unfloored, would flatter floors.
    """
    floor = pl.col("floor")
    if not cells["floor"].has_nulls():
        return cells
    return cells.with_columns(
        floor=pl.coalesce(
            floor,
            floor.median().over("slot", "day", "arm"),
            floor.median().over("slot", "role"),
            floor.filter(pl.col("role") != CONTROL).median().over("slot"),
            0.0,
        )
    )
