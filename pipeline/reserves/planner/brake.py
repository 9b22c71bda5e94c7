"""Stop a slot whose served floors have gone wrong, whatever the model believes."""

import numpy as np
import polars as pl

from pipeline.reserves.experiments.arms import BEST, CONTROL
from pipeline.reserves.planner.history import History
from pipeline.reserves.planner.tuning import Tuning

_COUNT, _ROLE = pl.col("auctions"), pl.col("role")


def is_braked(history: History, page: pl.DataFrame, tuning: Tuning) -> np.ndarray:
    """By slot: whether it clearly lost to the control, yesterday or over the last days. Without a
    control, whether its sales collapsed."""
    is_last = pl.col("t") == history.yesterday
    score, weight = pl.col("loss") * pl.col("weight"), pl.col("weight")
    has_lost = (
        score.filter(days).sum() > tuning.brake * weight.filter(days).sum().sqrt()
        for days in (is_last, pl.col("t") > history.yesterday - tuning.brake_days)
    )
    tested = (
        _losses(history, page)
        .group_by("s")
        .agg(has_lost=pl.any_horizontal(has_lost), has_control=is_last.any())
    )
    now, usual = (_mean("sold", days).fill_nan(None) for days in (is_last, ~is_last))
    sales = history.summary.arms.group_by("s").agg(has_collapsed=now < tuning.collapse * usual)
    slots = sales.join(tested, on="s", how="left").sort("s").fill_null(False)
    found = pl.col("has_lost") | (pl.col("has_collapsed") & ~pl.col("has_control"))
    return slots.select(found).to_series().to_numpy()


def _mean(column: str, which: pl.Expr) -> pl.Expr:
    return pl.col(column).filter(which).sum() / _COUNT.filter(which).sum()


def _losses(history: History, page: pl.DataFrame) -> pl.DataFrame:
    """By slot and day: the share that the best arm lost against the control, and its `weight`."""
    reported = page.group_by("day", "slot", "role").agg(page=pl.col("revenue").sum())
    arms = history.summary.arms.filter(_ROLE.is_in([BEST, CONTROL]))
    arms = arms.join(reported, on=["day", "slot", "role"], how="left")
    is_page, both = ~pl.col("page").has_nulls(), _COUNT > 0

    def loss(column: str) -> pl.Expr:
        control, ours = (_mean(column, _ROLE.eq(role)) for role in (CONTROL, BEST))
        return (control - ours) / pl.max_horizontal(control, ours)

    # Where all auctions pay alike, one unsold is still no proof. The ad server gives sums alone.
    scatter = (_mean("squares", both) / _mean("revenue", both) ** 2 - 1).clip(0.1)
    scatter = scatter * (_mean("revenue", both) / _mean("revenue", _ROLE == CONTROL)).clip(0, 1)
    days = arms.group_by("s", "t").agg(
        loss=pl.when(is_page).then(loss("page")).otherwise(loss("revenue")),
        weight=1 / (pl.max_horizontal(scatter, is_page) * (1 / _COUNT).sum()),
    )
    return days.filter(pl.col("loss").is_finite(), pl.col("weight").is_finite())
