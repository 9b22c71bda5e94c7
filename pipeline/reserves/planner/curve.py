"""One belief about what a request earns at each floor, with both in units of the price level.

Raising a floor f by df lifts the price wherever one bid stands alone above it, and loses the sales
whose top bid it passes:

    d revenue  =  θ · P(one bid alone) · df  +  f · d P(sold).

At second price `replay` shows both chances at and above each auction's floor, and θ is 1 unless the
arms refute that. At first price `response` learns P(sold) and θ from the arms: θ is 1 for bidders
in equilibrium, and 0 for those who never respond. `page` then learns how much of it all reaches
the ad server's revenue.
"""

import numpy as np
import polars as pl

from pipeline.reserves.evidence.day import WIDTH
from pipeline.reserves.planner.arms import arms_of
from pipeline.reserves.planner.grid import LAST, LOGS, Belief, before
from pipeline.reserves.planner.history import History, summed
from pipeline.reserves.planner.level import Levels
from pipeline.reserves.planner.page import on_the_page
from pipeline.reserves.planner.replay import replayed
from pipeline.reserves.planner.response import with_refutation, with_response
from pipeline.reserves.planner.tuning import Tuning


def placed(history: History, levels: Levels, tuning: Tuning) -> pl.DataFrame:
    """The bins that the curve rests on, with their day's `level` and their place `at` the grid."""
    bins = history.summary.bins.filter(pl.col("t") > history.yesterday - tuning.curve_days)
    s, t, g = (bins[name].to_numpy() for name in "stg")
    level = levels.days[s, t] + levels.audiences[g]
    at = bins["bin"].to_numpy() - np.round((level + LOGS[0]) / WIDTH).astype(int)
    return bins.with_columns(level=np.exp(level), at=at)


def last_shifts(history: History, bins: pl.DataFrame, tuning: Tuning) -> np.ndarray:
    """By slot, the last day on which far fewer bids reached its floors than the days before had
    shown at the same part of the level; −1 for none. Those days are of another curve, as when cheap
    traffic arrives that no audience tells apart."""
    shape, at = (len(history.slots), len(LOGS)), pl.col("at").clip(0, LAST + 1)
    bins = bins.select("s", "t", "entries", "sales", "tops", at).filter(at <= LAST)
    last, (shown, reached) = np.full(len(history.slots), -1), np.zeros((2, *shape))
    for (day,), rows in sorted(bins.partition_by("t", as_dict=True).items()):
        places = rows["s"].to_numpy(), rows["at"].to_numpy()
        entries, sales, tops = (
            summed(shape, places, rows[name].to_numpy()) for name in ("entries", "sales", "tops")
        )
        is_known, fill = shown >= tuning.fewest, reached / np.maximum(shown, 1)
        usual, sold = (entries * fill * is_known).sum(axis=1), (sales * is_known).sum(axis=1)
        count = (entries * is_known).sum(axis=1)
        noise = np.sqrt(
            count / 4 + (entries / np.maximum(shown, 1) * is_known).sum(axis=1) * count / 4
        )
        is_shift = usual - sold > tuning.shift * usual + tuning.brake * noise
        last[is_shift], shown[is_shift], reached[is_shift] = day, 0, 0
        shown += entries.cumsum(axis=1)
        reached += (sales.cumsum(axis=1) - before(tops)).clip(0)
    return last


def believe(
    history: History,
    bins: pl.DataFrame,
    shifts: np.ndarray,
    last_brakes: np.ndarray,
    page: pl.DataFrame,
    tuning: Tuning,
) -> Belief:
    """`page` has the ad server's `revenue` for each `day`, `slot` and `role`, as a sum of CPM."""
    is_since = bins["t"].to_numpy() >= shifts[bins["s"].to_numpy()]
    since = bins if is_since.all() else bins.filter(is_since)
    arms = arms_of(history, since, last_brakes, tuning)
    # Bidders who stay away from a floor look like a shift each time, so all their days count.
    every = arms if since is bins else arms_of(history, bins, last_brakes, tuning)
    belief = with_refutation(history, replayed(history, since, tuning), every, tuning)
    belief = with_response(history, belief, arms, tuning)
    return on_the_page(history, belief, arms, page, tuning)
