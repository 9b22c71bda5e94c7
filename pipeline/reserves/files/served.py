"""The floors that a file carries: ours where we have any, and the own floors everywhere else.

Exports write these tables and the evaluation scores them, so the two cannot differ.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.files.wildcards import SlotAudiences
from pipeline.reserves.floor_table import (
    ANY,
    HOUR,
    NO_FLOOR,
    FloorTable,
    Request,
    in_order,
    lowered,
    merged_values,
    missing_rules,
)
from pipeline.reserves.rules import Rules

Tables = dict[str, FloorTable]


@dataclass(frozen=True)
class Served:
    """By slot. A table's rule for any hour is its floor in a file without hours."""

    other: FloorTable
    """For the slots that no table names."""

    control: Tables
    best: Tables
    trials: dict[str, Tables]
    """By arm, for just the slots that it tries."""

    has_hours: bool = False
    """Whether the file has a field for the hour."""

    def of_arm(self, arm: str) -> Tables:
        return self.control if arm == CONTROL else self.best | self.trials.get(arm, {})

    def table(self, arm: str, slot: str) -> FloorTable:
        if arm == CONTROL:
            return self.control[slot]
        return self.trials.get(arm, {}).get(slot) or self.best[slot]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """Those that any rule tests."""
        arms = (self.control, self.best, *self.trials.values())
        tested = {field for tables in arms for table in tables.values() for field in table.fields}
        return in_order({*tested, *self.other.fields} - (set() if self.has_hours else {HOUR}))

    @cached_property
    def general_rules(self) -> dict[tuple[str, ...], float]:
        """Those for any slot, beside the default."""
        other = self.other
        return missing_rules(self.fields, other.values, other.floor, {}, other.floor({}), (ANY,))

    @cached_property
    def _default(self) -> float:
        return self.other.floor({})

    def rules(self, key: str, table: FloorTable, hour: str = ANY) -> dict[tuple[str, ...], float]:
        """What a file needs beside its general rules, to give a slot this table."""
        default = self._default
        table = table if self.has_hours else table.given({HOUR: hour})
        if self.general_rules:
            values = merged_values([table.values, self.other.values])
            known = {lowered(key): floor for key, floor in self.general_rules.items()}
            return missing_rules(self.fields, values, table.floor, known, default, (key,))
        if not table.fields:  # As for most slots, and for each hour of the others.
            floor = table.rules.get((), 0.0)
            return {} if floor == default else {(key, *[ANY] * len(self.fields)): floor}
        named = [rule for rule in table.named_rules() if rule[0]]
        named = [({}, table.floor({}))] * (table.floor({}) != default) + named
        return {(key, *(of.get(field, ANY) for field in self.fields)): floor for of, floor in named}


@dataclass(frozen=True)
class FloorPlan:
    """The rows of a night's tables."""

    recommendations: pl.DataFrame
    prices: pl.DataFrame
    size_prices: pl.DataFrame
    arms: pl.DataFrame
    exportable_own: Mapping[str | None, FloorTable]
    audience_floors: pl.DataFrame

    def audiences(self, *arms: str) -> dict[str, SlotAudiences]:
        """Of the slots that are split; in all arms, unless some are named."""
        split = self.recommendations.drop_nulls("audience_fields")
        rows = self.audience_floors.join(split, on="slot", how="semi", maintain_order="left")
        rows = rows.filter(pl.col("arm").is_in(arms)) if arms else rows
        by_slot = rows.partition_by("slot", as_dict=True)
        return {str(slot): SlotAudiences(of_slot) for (slot,), of_slot in by_slot.items()}


def served_floors(plan: FloorPlan, rules: Rules) -> Served:
    """Of a plan that has been through `allowed_part`."""

    def at_least_minimum(table: FloorTable) -> FloorTable:
        table = table if rules.is_hourly else table.given({HOUR: ANY})
        return table.mapped(lambda floor: max(floor, rules.min_floor))

    other = plan.exportable_own.get(None, NO_FLOOR)
    own = dict.fromkeys(plan.recommendations["slot"], other)
    own |= {slot: table for slot, table in plan.exportable_own.items() if slot is not None}
    control = {slot: at_least_minimum(table) for slot, table in own.items()}
    planned = {
        row["slot"]: _Slot(own[row["slot"]], row, rules)
        for row in plan.recommendations.iter_rows(named=True)
    }
    varying = _varying_prices(plan, rules)
    best = {name: slot.recommended(varying.get(name)) for name, slot in planned.items()}
    trials: dict[str, Tables] = {}
    for name, arm, floor in plan.arms.select("slot", "arm", "floor").iter_rows():
        if arm != BEST and name in planned:
            trials.setdefault(arm, {})[name] = planned[name].around(floor)
    return Served(at_least_minimum(other), control, control | best, trials)


def without(served: Served, unchanged: list[str], ruleless: list[str]) -> Served:
    control = served.control | dict.fromkeys(ruleless, served.other)
    left_out = {slot: control[slot] for slot in (*unchanged, *ruleless)}
    trials = {
        arm: kept
        for arm, tables in served.trials.items()
        if (kept := {slot: table for slot, table in tables.items() if slot not in left_out})
    }
    return Served(served.other, control, served.best | left_out, trials)


def _varying_prices(plan: FloorPlan, rules: Rules) -> dict[str, list[tuple[Request, float]]]:
    """The recommended floors that differ from their slot's all-day one, by hour or size."""
    chosen = plan.recommendations.filter(pl.col("own_factor").is_null())
    chosen = chosen.select("slot", "policy", all_day="all_day_reserve")
    hourly = plan.prices.join(chosen, on=["slot", "policy"]).filter(
        pl.col("reserve") != pl.col("all_day"), pl.lit(rules.is_hourly)
    )
    found: dict[str, list[tuple[Request, float]]] = {}
    for slot, hour, floor in hourly.select("slot", "hour", "reserve").sort("slot", "hour").rows():
        found.setdefault(slot, []).append(({HOUR: str(hour)}, floor))
    sizes = plan.size_prices.join(chosen, on=["slot", "policy"]).filter(
        pl.lit("size" in rules.audiences)
    )
    for row in sizes.sort("slot", "size", "hour").iter_rows(named=True):
        listed, size = found.setdefault(row["slot"], []), {"size": row["size"]}
        listed.append((size, row["all_day_reserve"]))
        if rules.is_hourly:
            listed.append((size | {HOUR: str(row["hour"])}, row["reserve"]))
    return found


@dataclass(frozen=True)
class _Slot:
    own: FloorTable
    row: dict
    """Of `reserve_recommendations`."""

    rules: Rules

    def recommended(self, varying: list[tuple[Request, float]] | None) -> FloorTable:
        if self.row["own_factor"] is not None:
            return self._scaled(self.row["own_factor"])
        ours = FloorTable.of_rules([({}, self.row["all_day_reserve"]), *(varying or ())])
        return ours if self.row["is_by_audience"] else self._in_place_of_own(ours)

    def around(self, floor: float) -> FloorTable:
        """An arm's floors. Own floors by audience keep their proportions."""
        if self.row["is_by_audience"]:
            return self._scaled(floor / self.row["own_floor"])
        return self._in_place_of_own(FloorTable.flat(floor))

    def _scaled(self, factor: float) -> FloorTable:
        own = self.own if self.rules.is_hourly else self.own.given({HOUR: ANY})
        return own.mapped(lambda floor: self._allowed(round(floor * factor, 10)))

    def _in_place_of_own(self, ours: FloorTable) -> FloorTable:
        """An audience with another own floor, which the slot's traffic lacks, keeps that."""
        if not self.own.fields:
            return ours

        def floor_of(request: Request) -> float:
            own = self.own.floor(request)
            is_usual = abs(own - self.row["own_floor"]) < TICK
            return ours.floor(request) if is_usual else self._allowed(own)

        return FloorTable.tabulated(merged_values([self.own.values, ours.values]), floor_of)

    def _allowed(self, floor: float) -> float:
        if self.row["lowest_reserve"] <= floor <= self.rules.most_allowed and floor == round(
            floor, 4
        ):
            return floor
        return float(self.rules.allowed(np.array(floor), self.row["lowest_reserve"]))
