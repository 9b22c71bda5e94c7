"""Stop a slot whose served floors have gone wrong, whatever the model believes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.history import History, summed
from pipeline.reserves.planner.tuning import Tuning

_COUNT, _ROLE = pl.col("auctions"), pl.col("role")


@dataclass(frozen=True)
class Brakes:
    """By slot."""

    is_on: np.ndarray
    last_day: np.ndarray
    """The last on which it went wrong; −1 for none."""


def brake(history: History, page: pl.DataFrame, facts: Facts, tuning: Tuning) -> Brakes:
    """A day has gone wrong if it, or the week up to it, clearly lost to the control. Without a
    control, if its sales collapsed."""
    shape, days = (len(history.slots), history.yesterday + 1), np.arange(history.yesterday + 1)

    def by_day(rows: pl.DataFrame, column: pl.Expr) -> np.ndarray:
        places = rows["s"].to_numpy(), rows["t"].to_numpy()
        return summed(shape, places, rows.select(column).to_series().to_numpy())

    arms = history.summary.arms
    arms = arms.with_columns(worth=facts.unsold_worth(arms))
    losses = _losses(arms, page)
    score, weight = (by_day(losses, pl.col("weight") * of) for of in (pl.col("loss"), 1))
    since = days - days[:, None]
    in_week = (since >= 0) & (since < tuning.brake_days)
    is_wrong = score > tuning.brake * np.sqrt(weight)
    is_wrong |= (score > 0) & (score @ in_week > tuning.brake * np.sqrt(weight @ in_week))
    sold, count = by_day(arms, pl.col("sold")), by_day(arms, _COUNT)
    usual = count * (sold @ (since > 0)) / np.maximum(count @ (since > 0), 1)
    is_raised = by_day(arms, pl.col("worth")) > 0
    is_wrong |= (weight == 0) & ~is_raised & (sold < tuning.collapse * usual)

    last = np.where(is_wrong, days, -1).max(axis=1)
    is_repeated = is_wrong[:, -2 * tuning.brake_days :].sum(axis=1) > 1
    length = np.where(is_repeated, tuning.brake_days, 1)
    return Brakes((last >= 0) & (history.yesterday - last < length), last)


def _mean(column: str, which: pl.Expr) -> pl.Expr:
    return pl.col(column).filter(which).sum() / _COUNT.filter(which).sum()


def _losses(arms: pl.DataFrame, page: pl.DataFrame) -> pl.DataFrame:
    """By slot and day: the share that the best arm lost against the control, and its `weight`."""
    reported = page.group_by("day", "slot", "role").agg(page=pl.col("revenue").sum())
    # A floor that keeps impressions for contracts earns what those are worth, too.
    kept = pl.col("worth") * (_COUNT - pl.col("sold"))
    relative = (pl.sum("revenue") / pl.sum("paid")).over("s", "t").fill_nan(0)
    arms = arms.filter(_ROLE.is_in([BEST, CONTROL])).with_columns(
        earned=pl.col("revenue") + kept * relative
    )
    arms = arms.join(reported, on=["day", "slot", "role"], how="left")
    is_page, both = ~pl.col("page").has_nulls(), _COUNT > 0

    def loss(column: str) -> pl.Expr:
        control, ours = (_mean(column, _ROLE.eq(role)) for role in (CONTROL, BEST))
        return (control - ours) / pl.max_horizontal(control, ours)

    # Where all auctions pay alike, one unsold is still no proof. The ad server gives sums alone.
    scatter = (_mean("squares", both) / _mean("revenue", both) ** 2 - 1).clip(0.1)
    scatter = scatter * (_mean("revenue", both) / _mean("revenue", _ROLE == CONTROL)).clip(0, 1)
    days = arms.group_by("s", "t").agg(
        loss=pl.when(is_page).then(loss("page")).otherwise(loss("earned")),
        weight=1 / (pl.max_horizontal(scatter, is_page) * (1 / _COUNT).sum()),
    )
    return days.filter(pl.col("loss").is_finite(), pl.col("weight").is_finite())
