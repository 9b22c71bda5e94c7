"""Put the floors that an experiment chose in place of those that a replay did."""

from dataclasses import replace

import polars as pl

from pipeline.reserves.experiments.arms import BEST
from pipeline.reserves.plan_tables import Plan
from pipeline.reserves.recommendation import EXPERIMENT


def with_learned_floors(plan: Plan, arms: pl.DataFrame) -> Plan:
    """`arms` is the night's `experiment_arms`."""
    if arms.is_empty():
        return plan
    best = arms.filter(arm=BEST).select(
        "slot", "floor", "is_learned", "expected_gain", why="reason"
    )
    is_learned = pl.col("is_learned").fill_null(False)
    learned = {
        "policy": pl.lit(EXPERIMENT),
        "all_day_reserve": pl.col("floor"),
        "is_exported": pl.col("floor") > 0,
        "has_varying_floor": pl.lit(False),
        "held_out_gain": pl.lit(None),
        "gain_error": pl.lit(None),
        "all_day_cost": pl.lit(0.0),
        "rule_value": pl.col("expected_gain").fill_null(0).clip(0),
        "is_raised_by_contracts": pl.col("is_held_by_contracts"),
    }
    chosen = plan.recommendations.join(best, on="slot", how="left", maintain_order="left")
    chosen = chosen.with_columns(
        reason=pl.coalesce("why", "reason"),
        **{name: pl.when(is_learned).then(new).otherwise(name) for name, new in learned.items()},
    )
    prices = plan.prices.join(best, on="slot", how="left", maintain_order="left").with_columns(
        reason=pl.coalesce("why", "reason")
    )
    new = prices.filter("is_recommended", is_learned).with_columns(
        policy=pl.lit(EXPERIMENT), reserve="floor", held_out_gain=pl.lit(None, pl.Float64)
    )
    old = prices.with_columns(pl.col("is_recommended") & ~is_learned)
    prices = pl.concat([old, new]).sort("slot", "policy", "hour")
    return replace(plan, recommendations=chosen, prices=prices)
