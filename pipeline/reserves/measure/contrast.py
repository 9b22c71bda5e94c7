"""Compare floored auctions with the control.

Only auctions of one slot, day and hour are compared, so a split that changes over time cannot fake
an uplift. In such a stratum, with a share p of its n auctions floored (d = 1) and outcomes y,
adjusted for the audience,

    score = Σ (d − p)(y − ȳ),    weight = n p (1 − p),

and the effect on an auction is Σ score / Σ weight. The score's variance is taken as the larger of
its variance over all reassignments and of Σ (d − p)²(y − ȳ)². Payments are skewed and the control
is small: the first is too low if the control caught a huge payment, the second if it missed one.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from pipeline.reserves.evidence.arms import ALL, CONTROL

Z_95 = 1.96
_Z_GAIN = 2.58
"""Results are read every morning, and one of many looks would pass the usual bar by chance."""

Z_POWER = 0.84
"""With this many more standard errors, a true effect shows four times in five."""

_LEAST_WEIGHT = 10
"""About the size of the smaller side. Below it there is no interval."""

NEGLIGIBLE = 0.01

IS_CONTROL = pl.col("role") == CONTROL


def strata(cells: pl.DataFrame, is_treated: pl.Expr) -> pl.DataFrame:
    """One row per slot, day and hour with both sides. An unsold auction earns `seller_value`."""
    value, unsold = pl.col("seller_value"), pl.col("auctions") - pl.col("sold")
    sums = {
        "n": pl.col("auctions").cast(pl.Float64),
        "y": pl.col("adjusted_revenue") + value * unsold,
        "yy": pl.col("adjusted_squares") + value * (2 * pl.col("adjusted_unsold") + value * unsold),
        "paid": pl.col("revenue"),
    }
    sides = {f"{name}0": term * IS_CONTROL for name, term in sums.items()}
    sides |= {f"{name}1": term * ~IS_CONTROL for name, term in sums.items()}
    n0, n1, y0, y1, yy0, yy1 = map(pl.col, ("n0", "n1", "y0", "y1", "yy0", "yy1"))
    n = n0 + n1
    p, mean = n1 / n, (y0 + y1) / n
    weight = n0 * p
    spread0 = (yy0 - 2 * mean * y0 + n0 * mean**2).clip(0) * n / (n - 1)
    spread1 = (yy1 - 2 * mean * y1 + n1 * mean**2).clip(0) * n / (n - 1)
    return (
        cells.lazy()
        .filter(IS_CONTROL | is_treated)
        .select("slot", "day", "hour", **sides, replayed=pl.col("replayed_revenue").fill_null(0))
        .group_by("slot", "day", "hour", maintain_order=True)
        .sum()
        .filter(n0 > 0, n1 > 0)
        .select(
            "slot",
            "hour",
            weight=weight,
            score=y1 - n1 * mean,
            shuffled=p * (1 - p) * (spread0 + spread1),
            robust=p**2 * spread0 + (1 - p) ** 2 * spread1,
            level=weight * mean,
            treated=weight * p,
            paid0=p * pl.col("paid0"),
            paid1=(1 - p) * pl.col("paid1"),
            replayed=p * pl.col("replayed"),
            # Replayed under a floor, the control varies as the floored auctions do.
            replay_variance=weight * spread1 / n1,
        )
        .collect()
    )


def contrast(cells: pl.DataFrame, is_treated: pl.Expr) -> pl.DataFrame:
    """One row per slot with enough of both sides: its sums, and the `error` of its `score`."""
    return (
        strata(cells, is_treated)
        .drop("hour")
        .group_by("slot", maintain_order=True)
        .sum()
        .filter(pl.col("weight") >= _LEAST_WEIGHT)
        .with_columns(
            error=pl.max_horizontal("shuffled", "robust").sqrt(),
            replay_excess=(pl.col("replayed") - pl.col("paid1"))
            / pl.max_horizontal("shuffled", "replay_variance").sqrt(),
        )
    )


def results(cells: pl.DataFrame) -> pl.DataFrame:
    """The rows of `experiment_results`, from the cells of slots in an experiment."""
    roles = sorted(set(cells["role"].unique()) - {CONTROL})
    sides = {ALL: ~IS_CONTROL} | {role: pl.col("role") == role for role in roles}
    compared = pl.concat(
        contrast(cells, side).with_columns(role=pl.lit(role)) for role, side in sides.items()
    )
    counts = pl.col("auctions")
    arms = (
        pl.concat([cells, cells.filter(~IS_CONTROL).with_columns(role=pl.lit(ALL))])
        .group_by("slot", "role", maintain_order=True)
        .agg(
            counts.sum(),
            pl.col("seller_value").first(),
            floor=(pl.col("floor") * counts).sum() / counts.sum(),
            fill_rate=pl.col("sold").sum() / counts.sum(),
            revenue=pl.col("revenue").sum() / 1000,
        )
    )
    slots = cells.group_by("slot").agg(
        slot_auctions=counts.sum(),
        history_days=pl.col("day").n_unique(),
        can_replay=~pl.col("replayed_revenue").filter(IS_CONTROL).has_nulls(),
    )
    score, error, level = pl.col("score"), pl.col("error"), pl.col("level")

    def uplift(of: pl.Expr) -> pl.Expr:
        control = level - of * pl.col("treated") / pl.col("weight")
        return pl.when(control > 1e-9 * level).then((of / control).clip(-1))

    sought = pl.max_horizontal(score.abs(), NEGLIGIBLE * level)
    more = pl.col("slot_auctions") * (((_Z_GAIN + Z_POWER) * error / sought) ** 2 - 1)
    verdict = (
        pl.when(score > _Z_GAIN * error + 1e-9 * level)
        .then(pl.lit("gain"))
        .when(score < -Z_95 * error - 1e-9 * level)
        .then(pl.lit("loss"))
        .when(score.abs() + Z_95 * error < NEGLIGIBLE * level)
        .then(pl.lit("no_difference"))
        .when(~IS_CONTROL)
        .then(pl.lit("open"))
    )
    is_open, has_paid = (verdict == "open") & (level > 0), pl.col("paid0") > 0
    return (
        arms.join(slots, on="slot")
        .join(compared, on=["slot", "role"], how="left")
        .with_columns(
            arm="role",
            share=counts / pl.col("slot_auctions"),
            uplift=uplift(score),
            uplift_low=uplift(score - Z_95 * error),
            uplift_high=uplift(score + Z_95 * error),
            verdict=verdict,
            # Close to a verdict the formula asks for none, yet the question is open.
            auctions_needed=pl.when(is_open).then(
                pl.max_horizontal(more, 0.1 * pl.col("slot_auctions")).ceil().cast(pl.Int64)
            ),
            revenue_uplift=pl.when(has_paid).then(pl.col("paid1") / pl.col("paid0") - 1),
            replayed_uplift=pl.when(has_paid, pl.col("can_replay"), role=ALL).then(
                pl.col("replayed") / pl.col("paid0") - 1
            ),
            evidence=pl.lit("experiment"),
        )
        .sort("slot", "arm")
    )


@dataclass(frozen=True)
class Total:
    """A day's experiment over many slots. Money is in the currency, not CPM."""

    slots: list[str]
    """Those that had both sides in some hour."""

    gain: float
    variance: float
    """Of the gain, if auctions are independent."""

    scatter: float
    """The same, judged by how the hours differ."""

    hours: int

    @property
    def margin(self) -> float:
        """Half the width of the gain's 95% interval."""
        by_hours = special.stdtrit(max(self.hours - 1, 1), 0.975) * np.sqrt(self.scatter)
        return float(max(Z_95 * np.sqrt(self.variance), by_hours))


def total(cells: pl.DataFrame) -> Total | None:
    """What floors added to the exchange's payments, on one day's cells.

    Prebid draws one arm for all slots of a page, so slots are not independent. Hours are, and the
    margin is at least what their scatter implies.
    """
    hours = strata(cells.with_columns(seller_value=0.0), ~IS_CONTROL)
    if hours["weight"].sum() < _LEAST_WEIGHT:
        return None
    slots = cells.group_by("slot", maintain_order=True).agg(
        floored=pl.col("auctions").filter(~IS_CONTROL).sum() / 1000
    )
    slots = slots.join(hours, on="slot", how="semi", maintain_order="left")
    hours = hours.join(slots, on="slot", maintain_order="left")
    scale = hours.select(pl.col("floored") / pl.col("weight").sum().over("slot"))[:, 0].to_numpy()
    score, level, shuffled, robust = (
        hours.select("score", "level", "shuffled", "robust").to_numpy().T
    )
    gain, variance, scatter = scale @ score, max(scale**2 @ shuffled, scale**2 @ robust), 0.0
    _, hour = np.unique(hours["hour"].to_numpy(), return_inverse=True)
    if (count := int(hour.max()) + 1) > 2 and scale @ level > 0:
        gaps = np.bincount(hour, scale * (score - level * gain / (scale @ level)))
        scatter = float(gaps @ gaps) * count / (count - 1)
    return Total(slots["slot"].to_list(), float(gain), float(variance), float(scatter), count)


def slot_gains(cells: pl.DataFrame) -> pl.DataFrame:
    """The `gain` and `margin` of each slot with enough of both sides, on one day's cells."""
    floored = cells.filter(~IS_CONTROL).group_by("slot").agg(pl.col("auctions").sum())
    scale = pl.col("auctions") / pl.col("weight") / 1000
    return (
        contrast(cells.with_columns(seller_value=0.0), ~IS_CONTROL)
        .join(floored, on="slot")
        .select("slot", gain=scale * pl.col("score"), margin=Z_95 * scale * pl.col("error"))
    )


def uplifts(revenue: pl.Expr, gain: pl.Expr, margin: pl.Expr) -> dict[str, pl.Expr]:
    """The uplift and its interval, of a `revenue` that includes the gain."""
    gains = {"uplift": gain, "uplift_low": gain - margin, "uplift_high": gain + margin}
    return {name: pl.when(x < revenue).then(x / (revenue - x)) for name, x in gains.items()}
