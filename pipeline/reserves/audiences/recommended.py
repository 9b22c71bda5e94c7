"""Put floors by audience in place of a slot's own plan."""

from dataclasses import replace

import polars as pl

from pipeline.reserves.evidence.arms import BEST
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.papers.tables import Plan
from pipeline.reserves.reasons import Reason, first_that_applies
from pipeline.reserves.recommendation import AUDIENCE, EXPERIMENT


def leading_arms(slots: pl.DataFrame, floors: pl.DataFrame) -> pl.DataFrame:
    """Rows of `experiment_arms` for the split slots at first price: one floor for each arm."""
    split = slots.filter("is_split", "is_first_price")
    leaders = split.select("slot", audience="leading_audience")
    gains = floors.group_by("slot", "arm", maintain_order=True).agg(
        pl.when(pl.col("expected_gain").is_not_null().any()).then(pl.col("expected_gain").sum())
    )
    return (
        floors.join(leaders, on=["slot", "audience"], how="semi", maintain_order="left")
        .drop("expected_gain")
        .join(gains, on=["slot", "arm"], maintain_order="left")
        .select(
            "slot",
            "arm",
            "floor",
            is_learned=pl.col("expected_gain").is_not_null(),
            expected_gain="expected_gain",
            reason=pl.lit(Reason.BY_AUDIENCE.value),
        )
    )


def with_audience_floors(plan: Plan, slots: pl.DataFrame, floors: pl.DataFrame) -> Plan:
    """From the night's `audience_slots` and `audience_floors`.

    A split slot's rows here keep their meaning: they have the best floor for all its audiences.
    """
    chosen = plan.recommendations.join(
        _proposals(slots, floors), "slot", "left", maintain_order="left"
    )
    is_in_force, gain = pl.col("is_in_force"), pl.col("audience_gain")
    is_better = (gain > pl.col("held_out_gain")) & (pl.col("policy") != EXPERIMENT)
    is_split = (pl.col("is_split") & (pl.col("is_tried") | is_in_force | is_better)).fill_null(
        False
    )
    chosen = chosen.with_columns(
        audience_fields=pl.when(is_split).then("fields"),
        is_moved=is_split & pl.col("leaves_own").fill_null(False),
        # Until then, the slot's own plan has the better view of one floor.
        is_replaced=pl.col("is_tried") | is_in_force,
    )
    is_moved, is_replaced = pl.col("is_moved"), pl.col("is_replaced")
    reason = first_that_applies(
        {
            Reason.RAISED_BY_CONTRACTS: pl.col("is_held_by_contracts"),
            Reason.LEARNED_BY_AUDIENCE: pl.col("is_tried"),
            Reason.BY_AUDIENCE: is_in_force,
            Reason.SPLIT: pl.lit(True),
        }
    )
    moved = {
        "policy": pl.lit(AUDIENCE),
        "all_day_reserve": pl.when(is_replaced).then("one_floor").otherwise("all_day_reserve"),
        "own_factor": pl.when(~is_replaced).then("own_factor"),
        "is_exported": pl.lit(True),
        "held_out_gain": gain,
        "gain_error": pl.col("audience_error"),
        "all_day_cost": pl.lit(0.0),
        "rule_value": pl.max_horizontal(gain, "expected", 0.0),
        "is_raised_by_contracts": pl.col("is_held_by_contracts"),
        "reason": reason,
    }
    chosen = chosen.with_columns(
        typical_floor=pl.when(is_moved).then("typical_floor"),
        **{name: pl.when(is_moved).then(new).otherwise(name) for name, new in moved.items()},
    )
    has_lost = pl.col("has_lost").fill_null(False) & is_in_force
    chosen = chosen.with_columns(
        reason=pl.when(has_lost).then(pl.lit(Reason.FALLBACK.value)).otherwise("reason")
    )
    return replace(plan, recommendations=chosen, prices=_prices(plan.prices, chosen))


def _proposals(slots: pl.DataFrame, floors: pl.DataFrame) -> pl.DataFrame:
    best = floors.filter(arm=BEST).join(slots.select("slot", "leading_audience"), on="slot")
    moves = best.group_by("slot").agg(
        leaves_own=((pl.col("floor") - pl.col("own_floor")).abs() >= TICK).any(),
        leading=pl.col("floor").filter(pl.col("audience") == pl.col("leading_audience")).first(),
    )
    return slots.join(moves, on="slot", how="left").select(
        "slot",
        "fields",
        "is_split",
        "is_in_force",
        "leaves_own",
        "typical_floor",
        one_floor=pl.coalesce("single_floor", "leading"),
        audience_gain="held_out_gain",
        audience_error="gain_error",
        expected="expected_gain",
        is_tried="is_first_price",
        has_lost="is_fallback",
    )


def _prices(prices: pl.DataFrame, chosen: pl.DataFrame) -> pl.DataFrame:
    slots = chosen.select(
        "slot", "is_moved", "is_replaced", "reason", one="all_day_reserve", gained="held_out_gain"
    )
    prices = prices.drop("reason").join(slots, on="slot", maintain_order="left")
    new = prices.filter("is_recommended", "is_moved").with_columns(
        policy=pl.lit(AUDIENCE),
        reserve=pl.when("is_replaced").then("one").otherwise("reserve"),
        held_out_gain="gained",
    )
    old = prices.with_columns(pl.col("is_recommended") & ~pl.col("is_moved"))
    return pl.concat([old, new]).sort("slot", "policy", "hour")
