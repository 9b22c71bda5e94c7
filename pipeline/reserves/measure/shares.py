"""Does a day's log show the split that its arms' names state?"""

import polars as pl
from scipy import special

from pipeline.reserves.evidence.arms import BEST, CONTROL, TRIALS, read_names

_FALSE_ALARMS = 0.001
_LEAST_GAP = 0.1
_MOST_SLOTS_ON_PAGE = 10


def split_mismatches(counts: pl.DataFrame, control_share: float) -> pl.DataFrame:
    """slot, role, share and nominal, where those differ by a tenth and beyond chance.

    `counts` has the `auctions` of each slot and arm. A row without a slot is for all together.
    `control_share` is the nominal one where another tool named the arms.
    """
    names = read_names(counts["arm"])
    rows = counts.join(names, on="arm").with_columns(pl.col("auctions").cast(pl.Float64))
    auctions, stated_share, is_control = (
        pl.col("auctions"),
        pl.col("control_share"),
        pl.col("role") == CONTROL,
    )
    rows = rows.filter((is_control | stated_share.is_not_null()).any().over("slot"))
    # A page's slots share one draw, so together they hold fewer draws than auctions.
    draws = auctions / min(max(rows["slot"].n_unique(), 1), _MOST_SLOTS_ON_PAGE)
    together = rows.with_columns(slot=pl.lit(None, pl.String), auctions=draws)
    rows = pl.concat([together, rows]).with_columns(
        file=pl.col("arm").str.extract(r"^\w+-([\d-]+)")
    )

    stated = auctions.filter(~is_control)
    nominal = (
        stated_share.fill_null(control_share).filter(~is_control) * stated
    ).sum() / stated.sum()
    control = rows.group_by("slot").agg(
        role=pl.lit(CONTROL),
        count=auctions.filter(is_control).sum(),
        among=auctions.sum(),
        nominal=nominal.fill_nan(max(names["control_share"].drop_nulls(), default=control_share)),
    )
    # The other arms are judged within their own file, and an arm that never shows counts as 0.
    own, weight = rows.drop_nulls("weight"), pl.col("weight")
    best = pl.when(role=BEST).then(weight).otherwise(1 - len(TRIALS) * weight)
    meant = (
        own.select("file", best=best.round(2).clip(0, 1))
        .unique("file", keep="first")
        .join(pl.DataFrame({"role": [BEST, *TRIALS]}), how="cross")
        .with_columns(
            nominal=pl.when(role=BEST).then("best").otherwise((1 - pl.col("best")) / len(TRIALS))
        )
        .filter(pl.col("best") < 1)
    )
    arms = (
        own.group_by("slot", "file")
        .agg(among=auctions.sum())
        .join(meant, on="file")
        .join(
            own.group_by("slot", "file", "role").agg(count=auctions.sum()),
            on=["slot", "file", "role"],
            how="left",
            nulls_equal=True,
        )
        .with_columns(pl.col("count").fill_null(0))
    )
    tests = pl.concat([control, arms.select(control.columns)])
    count, among, chance = (tests[name].to_numpy() for name in ("count", "among", "nominal"))
    # Prebid Server draws one of 101 numbers for 100, so a share may be off by one of them.
    low, high = chance * 100 / 101, (chance * 100 + 1) / 101
    at_least = special.betainc(count + 1e-9, among - count + 1, high)
    at_most = special.betainc(among - count + 1e-9, count + 1, 1 - low)
    limit = _FALSE_ALARMS / 2 / max(len(tests), 1)
    share = pl.col("count") / pl.col("among")
    return (
        tests.filter(pl.Series((at_least < limit) | (at_most < limit), dtype=pl.Boolean))
        .filter((share - pl.col("nominal")).abs() > _LEAST_GAP * pl.col("nominal"))
        .select("slot", "role", "nominal", share=share)
        .sort("slot", "role", "share")
    )
