"""What a floor does to the whole page's revenue, where the ad server reports that by arm.

The ad server's own demand takes some impressions whatever Prebid's price, and a floor may turn it
away too. Both matter as far as the page earns more than the logs show.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from pipeline.reserves.evidence.day import UNMARKED
from pipeline.reserves.planner.arms import Arms, Observed, learned, strata
from pipeline.reserves.planner.grid import LOGS, Belief
from pipeline.reserves.planner.history import History
from pipeline.reserves.planner.tuning import Tuning


def reported(page: pl.DataFrame) -> pl.DataFrame:
    """From rows of `page_revenue`: each arm's figure, on the days that have one for every arm. A
    day that has only a total has that, with a role that no log has."""
    revenue, has_arm = pl.col("revenue"), pl.col("role").is_not_null()
    is_by_arm = has_arm.any() & (revenue.is_not_null() | ~has_arm).all()
    is_total = (revenue.is_not_null() & ~has_arm).any()
    rows = page.with_columns(is_by_arm=is_by_arm.over("day", "slot"))
    rows = rows.filter(pl.col("is_by_arm") | is_total.over("day", "slot"))
    role = pl.when("is_by_arm").then(pl.col("role").fill_null(UNMARKED)).otherwise(pl.lit(""))
    return rows.group_by("day", "slot", role.alias("role"), maintain_order=True).agg(
        revenue=(1000 * pl.col("paid") / pl.col("scale")).sum(), requests=pl.sum("auctions")
    )


def on_the_page(
    history: History, belief: Belief, arms: Arms, page: pl.DataFrame, tuning: Tuning
) -> Belief:
    def sums(*by: str) -> pl.DataFrame:
        logged = history.summary.arms.group_by("s", "t", "day", "slot", *by).agg(
            pl.sum("auctions", "paid")
        )
        reported = page.group_by("day", "slot", *by).agg(page=pl.col("revenue").sum())
        return logged.join(reported, on=["day", "slot", *by]).sort("s", "t", *by)

    if (days := sums()).is_empty():
        return belief
    paid, earned = (
        np.bincount(days["s"].to_numpy(), days[name].to_numpy(), len(history.slots))
        for name in ("paid", "page")
    )
    # An ad server that earns less than the logs say has other demand too, or they would agree.
    beside = np.abs(earned - paid) / np.maximum(np.maximum(earned, paid), 1e-12) * (earned > 0)
    scale = np.where((earned > 0) & (paid > 0), earned / np.maximum(paid, 1e-12), 1)
    usual = belief.usual * scale[history.slot_of]
    # E[bid; bid < floor] for a log-normal bid whose mean is what a request earns.
    score = (LOGS - np.log(np.maximum(usual, 1e-9))[:, None]) / tuning.exchange_spread
    under = usual[:, None] * special.ndtr(score - tuning.exchange_spread / 2)
    shapes = np.stack([belief.revenue, -(1 - belief.sold) * under], axis=1)

    known = sums("role")
    s, places = known["s"].to_numpy(), known.select("s", "t", "role", known=pl.int_range(pl.len()))
    rows = arms.rows.join(places, on=["s", "t", "role"], maintain_order="left")
    at, worth = rows["known"].to_numpy(), (rows["entries"] * rows["level"]).to_numpy()
    total = np.maximum(np.bincount(at, worth, len(known)), 1e-12)
    each = arms.mean_of(shapes)[rows["row"].to_numpy()].T
    *x, typical = (
        np.bincount(at, worth * of, len(known)) / total
        for of in (*each, usual[rows["g"].to_numpy()])
    )
    # The file has sums alone, so a request's revenue is taken to vary by its own mean.
    weight = known["auctions"].to_numpy() * (typical > 0) / np.maximum(typical, 1e-9) ** 2
    y = np.where(typical > 0, known["page"].to_numpy() / total, 0)
    is_floored = tuning.exchange_floored * (3 * beside).clip(0, 1)
    mean = np.column_stack([np.minimum(scale, 1) * (1 - beside), is_floored])
    spread = np.column_stack([tuning.exchange_floored * beside, is_floored])
    seen = Observed(s, strata(history, known, "s"), np.column_stack(x), y, weight)
    revenue, errors = learned(history, seen, shapes, mean, spread)
    return replace(
        belief,
        revenue=revenue,
        doubts=np.append(belief.doubts, errors, axis=1),
        usual=usual,
        is_page=(beside > tuning.misfit)[history.slot_of],
    )
