"""The floors that a file carries: ours where we have any, and the own floors everywhere else.

Exports write these tables and the evaluation scores them, so the two cannot differ.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from pipeline.reserves.evidence.arms import CONTROL
from pipeline.reserves.floor_table import (
    ANY,
    HOUR,
    NO_FLOOR,
    FloorTable,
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


def own_floors_only(
    own: Mapping[str | None, FloorTable], slots: Iterable[str], rules: Rules
) -> Served:
    """For these slots, and for all that have own floors."""

    def at_least_minimum(table: FloorTable) -> FloorTable:
        table = table if rules.is_hourly else table.given({HOUR: ANY})
        return table.mapped(lambda floor: max(floor, rules.min_floor))

    other = at_least_minimum(own.get(None, NO_FLOOR))
    control = dict.fromkeys(slots, other)
    control |= {slot: at_least_minimum(table) for slot, table in own.items() if slot is not None}
    return Served(other, control, control, {})
