"""What the user has set holds in every file, also for a plan that was made under other settings."""

from collections.abc import Collection

import polars as pl

from pipeline.reserves.evidence.arms import ARMS, BEST
from pipeline.reserves.floor_table import HOUR
from pipeline.reserves.reasons import Reason, first_that_applies, holds
from pipeline.reserves.rules import Rules

_GAINS = ("gain", "gain_error")


def within_settings(plan: pl.DataFrame, rules: Rules, but: Collection[str] = ()) -> pl.DataFrame:
    """Rows of `floor_plan` under the off switch, `limit_to` and the bounds, with `least_allowed`.

    The slots in `but` keep their own floors too. A second pass changes nothing.
    """
    own, least, previous = map(pl.col, ("own_floor", "least_allowed", "previous_floor"))
    is_allowed = rules.may_change() & ~pl.col("slot").is_in(but) & ~holds(Reason.LEFT_ALONE)
    plan = plan.filter(pl.col(HOUR).is_null() | rules.is_hourly).with_columns(
        own.clip(rules.min_floor),
        is_allowed=is_allowed,
        least_allowed=rules.least_allowed(pl.col("to_contracts") * is_allowed),
        planned=BEST,
    )

    def bounded(arm: str) -> pl.Expr:
        kept = pl.when(~own.is_between(least, rules.most_allowed)).then(own)
        floor = pl.coalesce(arm, kept).clip(*rules.bounds(least, previous))
        return pl.when("is_allowed", floor != own).then(floor).alias(arm)

    is_own, is_moved = pl.when(pl.col(BEST).is_null()), pl.col(BEST).ne_missing(pl.col("planned"))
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
            # What the planner expected was of another floor.
            *(is_own.then(0.0).when(~is_moved).then(name).alias(name) for name in _GAINS),
            reason=first_that_applies(reasons, pl.col("reason")),
        )
        .drop("is_allowed", "planned")
    )


def without_trials(plan: pl.DataFrame) -> pl.DataFrame:
    return plan.with_columns(pl.col(BEST).alias(arm) for arm in ARMS)
