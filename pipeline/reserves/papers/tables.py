"""Lay the night's floors out as tables."""

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.pool import PooledFloors, pooled_floors
from pipeline.reserves.papers.slot_tuning import RevenueCurve, SlotPlan
from pipeline.reserves.papers.window import Window
from pipeline.reserves.recommendation import LOGGED, OWN, STEPPED, recommend

_POOLED_POLICY = "empirical"
_CANDIDATE = {"index": pl.UInt32, "policy": pl.String} | dict.fromkeys(
    ("gain", "error", "gain_over_none", "all_day_reserve", "all_day_cost"), pl.Float64
)
_SIZE = {"index": pl.UInt32, "size": pl.String, "hour": pl.Int32, "policy": pl.String} | {
    "reserve": pl.Float64,
    "all_day_reserve": pl.Float64,
}


@dataclass(frozen=True)
class Plan:
    """The rows of the tables `reserve_<name>`."""

    recommendations: pl.DataFrame
    prices: pl.DataFrame
    size_prices: pl.DataFrame
    parameters: pl.DataFrame
    curves: pl.DataFrame


def conclude(
    window: Window, thin: pl.DataFrame, plans: list[SlotPlan], stepped: pl.DataFrame
) -> Plan:
    """`thin` is from `open_window`, and `stepped` from `stepped_floors`."""
    pooled = pooled_floors(window.pool, thin, window.slots, window.rules, window.totals.is_replayed)
    candidates = _candidates(plans, pooled)
    days = {plan.index: plan.days for plan in plans if plan.days is not None}
    chosen = recommend(window, candidates, stepped, days)
    names = chosen.select("index", "slot", "tested_days")
    return Plan(
        recommendations=chosen,
        prices=_prices(_hourly_floors(window, plans, pooled, chosen), chosen, candidates),
        size_prices=_size_prices(window, plans, chosen),
        parameters=_parameters(plans).join(names, on="index", maintain_order="left"),
        curves=_curves(plans, names),
    )


def _candidates(plans: list[SlotPlan], pooled: PooledFloors) -> pl.DataFrame:
    """One row per slot and policy that may be exported, with its held-out results."""
    rows = [
        {"index": plan.index, "policy": name, **vars(held_out)}
        | {"all_day_reserve": tuned.all_day, "all_day_cost": tuned.all_day_cost}
        for plan in plans
        for name, tuned in plan.tuned.items()
        if (held_out := plan.held_out.get(name))
    ]
    tuned_alone = pl.DataFrame(rows, _CANDIDATE)
    borrowed = pooled.held_out.with_columns(
        policy=pl.lit(_POOLED_POLICY), all_day_reserve=pooled.floors.max(axis=1), all_day_cost=0.0
    )
    return pl.concat([tuned_alone, borrowed.select(*_CANDIDATE).cast(tuned_alone.schema)])


def _hourly_floors(
    window: Window, plans: list[SlotPlan], pooled: PooledFloors, chosen: pl.DataFrame
) -> pl.DataFrame:
    """One row per slot and policy, with arrays of 24 in `reserve` and `hour`."""
    stepped, own = chosen.filter(policy=STEPPED), chosen.filter(policy=OWN)
    standing = window.slots.standing_floor
    parts: list[tuple[pl.Series | list[int], str, np.ndarray]] = [
        (chosen["index"], LOGGED, standing),
        (pooled.held_out["index"], _POOLED_POLICY, pooled.floors),
        (stepped["index"], STEPPED, _stepped(window, stepped, standing[stepped["index"]])),
        (own["index"], OWN, own.select("all_day_reserve").to_numpy().repeat(24, axis=1)),
        *(([p.index], name, tuned.reserve[None]) for p in plans for name, tuned in p.tuned.items()),
    ]
    reserve = np.vstack([floors for _, _, floors in parts])
    rows = {
        "index": np.concatenate([index for index, _, _ in parts]).astype(np.uint32),
        "policy": [policy for index, policy, _ in parts for _ in range(len(index))],
        "reserve": reserve,
        "hour": np.tile(np.arange(24, dtype=np.int32), (len(reserve), 1)),
    }
    return pl.DataFrame(rows).sort("index", "policy")


def _stepped(window: Window, slots: pl.DataFrame, floors: np.ndarray) -> np.ndarray:
    """`floors` has a row for each of `slots`."""
    factor, least_allowed = (
        slots[name].to_numpy()[:, None] for name in ("factor", "least_allowed")
    )
    return window.rules.allowed(factor * floors, least_allowed)


def _prices(floors: pl.DataFrame, chosen: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    slots = chosen.select(
        "index", "slot", "reason", "history_days", "tested_days", "is_one_buyer", chosen="policy"
    )
    gains = candidates.select("index", "policy", "gain")
    return (
        floors.join(slots, on="index", maintain_order="left")
        .join(gains, on=["index", "policy"], how="left", maintain_order="left")
        .with_columns(
            is_recommended=pl.col("policy") == pl.col("chosen"),
            held_out_gain=pl.col("gain") / pl.col("tested_days").clip(1) / 1000,
        )
        .explode("reserve", "hour")
    )


def _curves(plans: list[SlotPlan], names: pl.DataFrame) -> pl.DataFrame:
    columns = {
        column.name: np.concatenate([[], *(getattr(plan.curve, column.name) for plan in plans)])
        for column in fields(RevenueCurve)
    }
    index = np.repeat([plan.index for plan in plans], [len(plan.curve.reserve) for plan in plans])
    return (
        pl.DataFrame(columns | {"index": index.astype(np.uint32)})
        .join(names, on="index", maintain_order="left")
        .with_columns(pl.col("revenue") / pl.col("tested_days").clip(1) / 1000)
    )


def _size_prices(window: Window, plans: list[SlotPlan], chosen: pl.DataFrame) -> pl.DataFrame:
    rows = [
        (plan.index, size, hour, policy, own.reserve[hour], own.all_day)
        for plan in plans
        for policy, tuned in plan.tuned.items()
        for size, own in tuned.by_size.items()
        for hour in range(24)
    ]
    new = pl.DataFrame(rows, _SIZE, orient="row").join(chosen.select("index", "slot"), on="index")
    standing = window.slots.standing_by_size.with_columns(policy=pl.lit(LOGGED))
    steps = chosen.filter(policy=STEPPED).select("slot", "policy", "factor", "least_allowed")
    stepped, prices = (
        window.slots.standing_by_size.join(steps, on="slot"),
        ("reserve", "all_day_reserve"),
    )
    floors = _stepped(window, stepped, stepped.select(prices).to_numpy())
    stepped = stepped.with_columns(**dict(zip(prices, floors.T, strict=True)))
    return pl.concat([new, standing, stepped], how="diagonal_relaxed").sort(
        "slot", "policy", "size", "hour"
    )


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
