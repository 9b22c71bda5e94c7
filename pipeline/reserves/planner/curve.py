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
from pipeline.reserves.planner.arms import Arms
from pipeline.reserves.planner.grid import LOGS, Belief
from pipeline.reserves.planner.history import History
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


def believe(
    history: History, bins: pl.DataFrame, arms: Arms, page: pl.DataFrame, tuning: Tuning
) -> Belief:
    """`page` has the ad server's `revenue` for each `day`, `slot` and `role`, as a sum of CPM."""
    belief = with_refutation(history, replayed(history, bins, tuning), arms, tuning)
    belief = with_response(history, belief, arms, tuning)
    return on_the_page(history, belief, arms, page, tuning)
