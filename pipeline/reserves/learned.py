"""Put the floors that an experiment chose in place of those that a replay did."""

from dataclasses import replace

import polars as pl

from pipeline.reserves.evidence.arms import BEST
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.papers.tables import Plan
from pipeline.reserves.recommendation import EXPERIMENT


def with_learned_floors(plan: Plan, arms: pl.DataFrame) -> Plan:
    """`arms` is the night's `experiment_arms`."""
    if arms.is_empty():
        return plan
    best = arms.filter(arm=BEST).select(
        "slot", "floor", "is_learned", "expected_gain", why="reason"
    )
    is_learned, floor = pl.col("is_learned").fill_null(False), pl.col("floor")
    own_within_bounds = pl.max_horizontal("own_floor", "lowest_reserve")
    learned = {
        "policy": pl.lit(EXPERIMENT),
        "all_day_reserve": floor,
        "own_factor": pl.when((floor - own_within_bounds).abs() < TICK)
        .then(1.0)
        .when("is_by_audience")
        .then(floor / pl.col("own_floor")),
        "is_exported": floor > 0,
        "has_varying_floor": pl.lit(False),
        "held_out_gain": pl.lit(None),
        "gain_error": pl.lit(None),
        "all_day_cost": pl.lit(0.0),
        "rule_value": pl.col("expected_gain").fill_null(0).clip(0),
        "is_raised_by_contracts": pl.col("is_held_by_contracts"),
    }
    has_cause = pl.any_horizontal("is_held_by_contracts", "is_restarted", "is_moved_by_bounds") | (
        ~pl.col("is_exact") & ~is_learned
    )
    chosen = plan.recommendations.join(best, on="slot", how="left", maintain_order="left")
    chosen = chosen.with_columns(
        reason=pl.when(has_cause).then("reason").otherwise(pl.coalesce("why", "reason")),
        **{name: pl.when(is_learned).then(new).otherwise(name) for name, new in learned.items()},
    )
    prices = plan.prices.drop("reason").join(
        chosen.select("slot", "floor", "is_learned", "reason"), on="slot", maintain_order="left"
    )
    new = prices.filter("is_recommended", is_learned).with_columns(
        policy=pl.lit(EXPERIMENT), reserve="floor", held_out_gain=pl.lit(None, pl.Float64)
    )
    old = prices.with_columns(pl.col("is_recommended") & ~is_learned)
    prices = pl.concat([old, new]).sort("slot", "policy", "hour")
    return replace(plan, recommendations=chosen, prices=prices)
