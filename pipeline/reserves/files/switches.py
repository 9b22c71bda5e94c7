"""What the user has set holds in every file, also for a plan that was made under other settings."""

from collections.abc import Collection

import polars as pl

from pipeline.reserves.evidence.arms import ARMS, BEST
from pipeline.reserves.floor_table import HOUR
from pipeline.reserves.reasons import Reason, first_that_applies, holds
from pipeline.reserves.rules import Rules


def within_settings(plan: pl.DataFrame, rules: Rules, but: Collection[str] = ()) -> pl.DataFrame:
    """Rows of `floor_plan` under the off switch, `limit_to` and the bounds, with `least_allowed`.

    The slots in `but` keep their own floors too. A second pass changes nothing.
    """
    own, least, previous = map(pl.col, ("own_floor", "least_allowed", "previous_floor"))
    is_allowed = rules.may_change() & ~pl.col("slot").is_in(but) & ~holds(Reason.LEFT_ALONE)
    plan = plan.filter(pl.col(HOUR).is_null() | rules.is_hourly).with_columns(
        own.clip(rules.min_floor),
        is_allowed=is_allowed,
        least_allowed=_round_down(rules.least_allowed(pl.col("to_contracts") * is_allowed)),
        planned=BEST,
    )

    def bounded(arm: str) -> pl.Expr:
        floor = pl.col(arm).clip(previous - rules.largest_move, previous + rules.largest_move)
        floor = pl.coalesce(_round_down(floor), pl.col(arm), own)
        floor = floor.clip(least, _round_down(pl.lit(rules.most_allowed)))
        return pl.when("is_allowed", floor != own).then(floor).alias(arm)

    is_moved = pl.col(BEST).ne_missing(pl.col("planned"))
    is_owed = pl.col("to_contracts") > max(rules.seller_value, rules.min_floor)
    reasons = {
        Reason.LEFT_ALONE: holds(Reason.LEFT_ALONE),
        Reason.HELD_BACK: ~pl.col("is_allowed"),
        Reason.RAISED_BY_CONTRACTS: is_owed & (pl.col(BEST) > own),
        Reason.MOVED_BY_BOUNDS: is_moved,
    }
    return (
        plan.with_columns(map(bounded, ARMS))
        .with_columns(
            pl.col("gain", "gain_error") * pl.col(BEST).is_not_null(),
            reason=first_that_applies(reasons, pl.col("reason")),
        )
        .drop("is_allowed", "planned")
    )


def _round_down(prices: pl.Expr) -> pl.Expr:
    return (prices * 1e4 + 1e-6).floor().truediv(1e4).round(4)
