"""What a window's log can score. An auction informs only the floors at or above its own."""

import numpy as np
import polars as pl

from pipeline.reserves.evidence.replay import TICK, round_down
from pipeline.reserves.evidence.summary import shows_every_bid
from pipeline.reserves.logged_floors import highest_floors

_SAME_FLOORS = 0.05
_FACTS = ("index", "is_single", "is_by_audience", "is_restarted", "is_ours")
_HOUR = ("index", "day", "hour")


def scoring_cells(
    cells: pl.DataFrame, facts: pl.DataFrame, start: np.ndarray, is_moved: np.ndarray
) -> pl.DataFrame:
    """The cells that can score the floors `start` (slots, 24), which bounds may have moved.

    One floor an hour is scored wherever the logged one was no higher; `is_replayed` if it was
    another. Several floors an hour cannot be replayed from sums, so they count only as logged.
    """
    at, floor = (cells["index"], cells["hour"]), pl.col("floor")
    cells = cells.join(facts.select(_FACTS), on="index", maintain_order="left").with_columns(
        start=start[at], is_moved=is_moved[at], mean_floor=_mean_floor()
    )
    has_one_floor = ~pl.col("is_by_audience") & (pl.col("is_single") | pl.col("is_restarted"))
    was_no_higher = (floor < pl.col("start") + TICK).all().over(_HOUR)
    was_another = ((floor - pl.col("start")).abs() >= TICK).any().over(_HOUR)
    is_as_logged = ~pl.col("is_restarted") & (~pl.col("is_ours") | _has_newest_floors())
    return cells.with_columns(
        is_replayed=pl.col("is_moved") | (has_one_floor & was_another)
    ).filter(pl.when(has_one_floor).then(was_no_higher).otherwise(is_as_logged))


def lowest_scorable(cells: pl.DataFrame, standing: np.ndarray) -> np.ndarray:
    """(slots, 24). Nothing is known under a logged floor, unless the log shows every bid."""
    complete = cells.group_by("index").agg(is_complete=shows_every_bid()).filter("is_complete")
    highest = highest_floors(cells, standing)
    highest[complete["index"].to_numpy()] = 0.0
    return round_down(highest)


def _mean_floor() -> pl.Expr:
    auctions = pl.col("auctions")
    return ((pl.col("floor") * auctions).sum() / auctions.sum()).over("index", "day")


def _has_newest_floors() -> pl.Expr:
    newest = pl.col("mean_floor").get(pl.col("day").arg_max()).over("index")
    highest = pl.col("floor").filter(pl.col("day") == pl.col("day").max()).max().over("index")
    # One hour under an older, higher floor would rule out every lower floor for the whole day.
    is_no_higher = pl.col("floor") <= (1 + _SAME_FLOORS) * highest
    return ((pl.col("mean_floor") - newest).abs() <= _SAME_FLOORS * newest) & is_no_higher
