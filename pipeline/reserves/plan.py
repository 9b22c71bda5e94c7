"""Choose each slot's policy, and lay the night's plan out as tables."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.planning import SlotPlan, Window
from pipeline.reserves.policies import POLICIES
from pipeline.reserves.pool import pooled_floors
from pipeline.reserves.recommendation import decide

LOGGED, EXPERIMENT = "logged", "experiment"
_LEAST_AUCTIONS = 10
_RESULT = {"index": pl.UInt32, "policy": pl.String} | dict.fromkeys(
    ("gain", "error", "gain_over_none", "all_day_reserve", "all_day_cost"), pl.Float64
)
_SIZE = {"index": pl.UInt32, "size": pl.String, "hour": pl.Int32, "policy": pl.String} | {
    "reserve": pl.Float64,
    "all_day_reserve": pl.Float64,
}
_BARRED = (
    (pl.col("is_first_price"), "A replay cannot show what a floor earns at first price."),
    (pl.col("has_payments_only"), "The log has no bids, so it cannot prove a gain from a floor."),
    (pl.col("auctions") < _LEAST_AUCTIONS, "Too few auctions to test another floor."),
    (pl.col("history_days") < 2, "One day of logs leaves no other day to test a floor on."),
    (~pl.col("has_room"), "The log hides the bids that the allowed floors would let in."),
)


@dataclass(frozen=True)
class Plan:
    """The rows of the tables `reserve_<name>`."""

    recommendations: pl.DataFrame
    prices: pl.DataFrame
    size_prices: pl.DataFrame
    parameters: pl.DataFrame
    curves: pl.DataFrame


def conclude(window: Window, thin: pl.DataFrame, plans: list[SlotPlan]) -> Plan:
    """`thin` is the thin slots' auctions, from `open_window`."""
    floors, pooled = pooled_floors(window.pool, thin, window.slots, window.rules)
    borrowing = pooled["index"].to_numpy()
    pooled = pooled.with_columns(
        policy=pl.lit("empirical"), all_day_reserve=floors[borrowing].max(axis=1), all_day_cost=0.0
    )
    rows = [
        (plan.index, name, *result, plan.tuned[name].all_day, plan.tuned[name].all_day_cost)
        for plan in plans
        for name, result in plan.held_out.items()
    ]
    own = pl.DataFrame(rows, _RESULT, orient="row")
    results = pl.concat([own, pooled.select(*_RESULT).cast(own.schema)])
    chosen = _recommend(window, results)

    tuned = [(plan.index, name, t) for plan in plans for name, t in plan.tuned.items()]
    count = len(window.slots.facts)
    prices = _by_hour(
        np.concatenate([np.arange(count), borrowing, [index for index, _, _ in tuned]]),
        [LOGGED] * count + ["empirical"] * len(borrowing) + [name for _, name, _ in tuned],
        np.vstack([window.slots.kept, floors[borrowing], *(t.reserve for _, _, t in tuned)]),
    )
    slot = chosen.select("index", "slot", "reason", "history_days", "is_one_buyer", chosen="policy")
    gains = results.select("index", "policy", held_out_gain="gain")
    prices = (
        prices.join(slot, on="index", maintain_order="left")
        .join(gains, on=["index", "policy"], how="left", maintain_order="left")
        .with_columns(
            is_recommended=pl.col("policy") == pl.col("chosen"),
            held_out_gain=pl.col("held_out_gain") / pl.col("history_days") / 1000,
        )
    )
    names = chosen.select("index", "slot", "history_days")
    curves = np.vstack([np.empty((0, 3)), *(plan.curve for plan in plans)])
    curve_slots = np.repeat([plan.index for plan in plans], [len(plan.curve) for plan in plans])
    curve_rows = (
        pl.DataFrame(dict(zip(("reserve", "revenue", "fill_rate"), curves.T, strict=True)))
        .with_columns(index=curve_slots.astype(np.uint32))
        .join(names, on="index", maintain_order="left")
        .with_columns(pl.col("revenue") / pl.col("history_days") / 1000)
    )
    return Plan(
        chosen,
        prices.explode("reserve", "hour"),
        _size_prices(window, plans, names),
        _parameters(plans).join(names, on="index", maintain_order="left"),
        curve_rows,
    )


def _recommend(window: Window, results: pl.DataFrame) -> pl.DataFrame:
    barred = pl.coalesce(pl.when(condition).then(pl.lit(why)) for condition, why in _BARRED)
    best = results.sort("gain", descending=True, maintain_order=True).unique("index", keep="first")
    _, _, paid, unfloored = window.totals.sum(axis=(2, 3)).T
    slots = (
        window.slots.facts.with_columns(barred=barred, logged_value=paid - unfloored)
        .join(best, on="index", how="left", maintain_order="left")
        .with_columns(gain=pl.when(pl.col("barred").is_null()).then("gain"))
    )
    gain, error = slots["gain"].to_numpy(), slots["error"].to_numpy()
    alone, together = np.zeros((2, len(slots)), bool)
    # One buyer's huge replayed gains must not vouch for real slots.
    for group in (slots["is_one_buyer"].to_numpy(), ~slots["is_one_buyer"].to_numpy()):
        rows = group & ~np.isnan(gain)
        alone[rows], together[rows] = decide(gain[rows], error[rows], paid[rows])

    is_new, per_day = pl.lit(pl.Series(alone | together)), 1000 * pl.col("history_days")
    is_thin = pl.col("auctions") < window.rules.min_auctions
    reason = (
        pl.when(pl.col("barred").is_not_null())
        .then("barred")
        .when(~is_new)
        .then(pl.lit("No floor did better beyond noise."))
        .when(is_thin)
        .then(pl.lit("Too few auctions to plan alone: the floor is that of like slots, scaled."))
        .when(pl.lit(pl.Series(together)))
        .then(pl.lit("The gain is beyond noise only together with other small slots."))
    )

    def if_new(new: pl.Expr | str, kept: pl.Expr | str | float) -> pl.Expr:
        return pl.when(is_new).then(new).otherwise(kept)

    has_floor = pl.lit(pl.Series(window.slots.kept.max(axis=1) > 0)) | pl.col("slot").is_in(
        window.slots.kept_sizes["slot"].implode()
    )
    is_held = pl.col("least") > max(window.rules.seller_value, window.rules.min_floor)
    logged_value = pl.when(~pl.col("is_first_price") & ~pl.col("has_payments_only")).then(
        "logged_value"
    )
    return slots.with_columns(
        policy=if_new("policy", pl.lit(LOGGED)),
        reason=reason,
        all_day_reserve=if_new("all_day_reserve", "kept_all_day"),
        lowest_reserve="least",
        has_varying_floor=~pl.col("is_steady"),
        is_exported=is_new | pl.col("is_bounded") | (pl.col("is_steady") & has_floor),
        is_held_by_contracts=is_held,
        is_raised_by_contracts=is_held & (is_new | pl.col("is_raised")),
        held_out_gain=if_new("gain", 0.0) / per_day,
        gain_error=if_new("error", 0.0) / per_day,
        all_day_cost=if_new("all_day_cost", 0.0) / per_day,
        rule_value=if_new(pl.max_horizontal("gain", "gain_over_none"), logged_value)
        .fill_null(0)
        .clip(0)
        / per_day,
    )


def _by_hour(index: np.ndarray, policy: list[str], reserve: np.ndarray) -> pl.DataFrame:
    hours = np.tile(np.arange(24, dtype=np.int32), (len(index), 1))
    rows = {"index": index.astype(np.uint32), "policy": policy, "reserve": reserve, "hour": hours}
    return pl.DataFrame(rows).sort("index", "policy")


def _size_prices(window: Window, plans: list[SlotPlan], names: pl.DataFrame) -> pl.DataFrame:
    rows = [
        (plan.index, size, hour, policy, own.reserve[hour], own.all_day)
        for plan in plans
        for policy, tuned in plan.tuned.items()
        for size, own in tuned.by_size.items()
        for hour in range(24)
    ]
    new = pl.DataFrame(rows, _SIZE, orient="row").join(names.select("index", "slot"), on="index")
    kept = window.slots.kept_sizes.with_columns(policy=pl.lit(LOGGED))
    return pl.concat([new, kept], how="diagonal_relaxed").sort("slot", "policy", "size", "hour")


def _parameters(plans: list[SlotPlan]) -> pl.DataFrame:
    """A parameter that is the same all day has one row, without an hour."""
    keys, values = [], [np.empty((0, 24))]
    for plan in plans:
        for policy, tuned in plan.tuned.items():
            start = {"reserve": tuned.reserve} if POLICIES[policy].run else {}
            for name, hourly in (start | tuned.parameters).items():
                keys.append((plan.index, policy, name))
                values.append(hourly[None])
    table = np.vstack(values)
    varies = (table != table[:, :1]).any(axis=1)
    row, hour = np.nonzero((varies[:, None] | (np.arange(24) == 0)) & np.isfinite(table))
    schema = {"index": pl.UInt32, "policy": pl.String, "parameter": pl.String}
    return pl.DataFrame(keys, schema, orient="row")[row].with_columns(
        hour=pl.when(pl.Series(varies[row])).then(pl.Series(hour)), value=table[row, hour]
    )
