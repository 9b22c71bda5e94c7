"""Fit the floors into what a Prebid file may hold, giving up as little as possible.

The own floors come first, the busiest slots' before the others'. Then come our slots' floors: those
that guard a contract, and those that earn most per rule. Rules by audience share what is left.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.reserves.evidence.arms import BEST, CONTROL
from pipeline.reserves.files.served import FloorPlan, Served, served_floors, without
from pipeline.reserves.files.switches import allowed_part, within_bounds
from pipeline.reserves.files.wildcards import (
    Key,
    SlotAudiences,
    SlotRules,
    best_fields,
    share_out,
)
from pipeline.reserves.floor_table import ANY, HOUR, FloorTable, Request, merged_values
from pipeline.reserves.rules import Rules

_BYTES_A_GROUP, _BYTES_A_RULE = 300, 11
"""Beside a rule's key: its quotes, its price and the punctuation."""

_ATTEMPTS = 4


@dataclass(frozen=True)
class Limits:
    rules: float = math.inf
    """In one group."""

    fields: float = math.inf
    """Beside the slot's."""

    size: float = math.inf
    """Of the file, in bytes."""

    keeps_own: bool = False
    """Whether the own floors stay even if they alone have too many rules."""


@dataclass(frozen=True)
class File:
    keys: Mapping[str, Sequence[str]]
    """By slot, those that it has rules under."""

    arms: Sequence[str]

    def usage(self, served: Served) -> np.ndarray:
        """The rules in a group and the bytes, at most."""
        general = np.array([len(served.general_rules), _size(served.general_rules)])
        general[1] = len(self.arms) * (general[1] + _BYTES_A_GROUP)
        return general + sum(self.slot_usage(served, slot) for slot in self.keys)

    def slot_usage(self, served: Served, slot: str, arm: str | None = None) -> np.ndarray:
        """With `arm`, as if every arm had that one's floors."""
        keys, found = self.keys.get(slot, ()), {}
        tables = [served.table(arm or each, slot) for each in self.arms]
        for table in tables:
            if id(table) not in found:
                hours = (ANY,) if served.has_hours else (ANY, *table.values.get(HOUR, ()))
                found[id(table)] = max((served.rules("", table, hour) for hour in hours), key=len)
        rules = [found[id(table)] for table in tables]
        names = sum(map(_length, keys)) * sum(map(len, rules))
        return np.array(
            [len(keys) * max(map(len, rules)), len(keys) * sum(map(_size, rules)) + names]
        )


def _length(text: str) -> int:
    return len(text) if text.isascii() and text.isprintable() else 12 * len(text)


def _size(rules: Mapping[Key, float]) -> int:
    return sum(_length("|".join(key)) + _BYTES_A_RULE for key in rules)


def within_limits(
    served: Served, plan: FloorPlan, file: File, limits: Limits
) -> tuple[Served, list[str], list[str]]:
    """What fits; the slots that keep their own floors; those that lose them too.

    Only the limit on rules costs an own floor, since a server would refuse the file. One that is
    merely large still works.
    """
    room = np.array([limits.rules, limits.size])
    if (file.usage(served) <= room).all():
        return served, [], []
    facts = {row["slot"]: row for row in plan.recommendations.iter_rows(named=True)}
    own_cost = {slot: file.slot_usage(served, slot, CONTROL) for slot in served.control}
    by_traffic = sorted(own_cost, key=lambda slot: (-facts.get(slot, {}).get("auctions", 0), slot))
    room -= replace(file, keys={}).usage(served)
    ruleless = [] if limits.keeps_own else _fit(by_traffic, own_cost, np.array([room[0], np.inf]))
    room -= sum(own_cost[slot] for slot in own_cost.keys() - ruleless)
    more = {s: file.slot_usage(served, s) - own_cost[s] for s in facts.keys() - ruleless}

    def worth(slot: str) -> tuple[bool, float, int, str]:
        row = facts[slot]
        per_rule = row["rule_value"] / max(more[slot][0], 1)
        return row["is_raised_by_contracts"], per_rule, row["auctions"], slot

    unchanged = _fit(sorted(more, key=worth, reverse=True), more, room)
    return without(served, unchanged, ruleless), unchanged, ruleless


def _fit(ranked: list[str], costs: Mapping[str, np.ndarray], room: np.ndarray) -> list[str]:
    left_out = []
    for slot in ranked:
        if (costs[slot] <= np.maximum(room, 0)).all():
            room = room - costs[slot]
        else:
            left_out.append(slot)
    return left_out


def with_audiences(
    served: Served, slots: Mapping[str, SlotAudiences], file: File, limits: Limits, rules: Rules
) -> tuple[Served, float]:
    """With rules by audience for these slots, and about what the limits then cost a day."""
    if not slots:
        return served, 0.0
    most = int(min(limits.fields, 99))
    fields = best_fields(slots.values(), served.fields, most)
    allowed = np.array([limits.rules, limits.size], float)
    groups, width = len(set(file.arms) - {CONTROL}), len(fields)

    def cost(slot: str, values: Key) -> np.ndarray:
        keys, rest = file.keys.get(slot, ()), _size({values: 0}) + 2 * (width - len(values)) + 1
        return np.array([len(keys), groups * sum(_length(key) + rest for key in keys)])

    used = file.usage(served)
    room = allowed - used
    for attempt in range(_ATTEMPTS + 1):
        fitted = {s: SlotRules(of, fields, rules.largest_move) for s, of in slots.items()}
        share_out(fitted, cost, room if attempt < _ATTEMPTS else np.zeros(2))
        refined, lost = _refined(served, slots, fitted, rules)
        # Own floors, and a further field in every rule, take room that `cost` does not know of.
        over = np.maximum(file.usage(refined) - np.maximum(allowed, used), 0)
        if not over.any():
            break
        room = room - over * (1 + attempt)
    return refined, lost


def planned_floors(plan: FloorPlan, rules: Rules) -> Served:
    """As a file without limits would carry them."""
    file, plan = File({}, [BEST]), allowed_part(plan, rules)
    served = served_floors(plan, rules)
    served, _ = with_audiences(served, plan.audiences(BEST), file, Limits(), rules)
    return within_bounds(served, rules)


def _refined(
    served: Served,
    slots: Mapping[str, SlotAudiences],
    fitted: Mapping[str, SlotRules],
    rules: Rules,
) -> tuple[Served, float]:
    best, trials, lost = dict(served.best), {a: dict(t) for a, t in served.trials.items()}, 0.0
    for slot, audiences in slots.items():
        own, tables = served.control[slot], fitted[slot].tables()
        ours, theirs = (
            audiences.loss_under(np.array([table.floor(request) for request in audiences.requests]))
            for table in (tables[BEST], own)
        )
        met = {own.floor(request) for request in audiences.requests}
        tables = {arm: _beside_own(table, own, met, rules) for arm, table in tables.items()}
        is_own_better = theirs <= ours and _is_allowed(own, audiences)
        best[slot], lost = own if is_own_better else tables[BEST], lost + min(ours, theirs)
        for arm in tables.keys() - {BEST}:
            # Trials around floors that are not served would teach little, and might lose much.
            is_apt = audiences.keeps_own or not is_own_better
            trials.setdefault(arm, {})[slot] = tables[arm] if is_apt else own
    return replace(served, best=best, trials=trials), lost


def _is_allowed(own: FloorTable, audiences: SlotAudiences) -> bool:
    return all(own.floor(request) >= audiences.lowest for request in audiences.requests)


def _beside_own(ours: FloorTable, own: FloorTable, met: set[float], rules: Rules) -> FloorTable:
    """An audience with another own floor, which the slot's traffic lacks, keeps that."""
    if set(own.rules.values()) <= met:
        return ours

    def floor_of(request: Request) -> float:
        floor = own.floor(request)
        return ours.floor(request) if floor in met else min(floor, rules.most_allowed)

    return FloorTable.tabulated(merged_values([own.values, ours.values]), floor_of)


def with_hours(served: Served, plan: FloorPlan, file: File, size: float) -> Served:
    """The floors for a page that knows the hour. Ours differ by it where that earns most."""
    hourly = replace(served, has_hours=True)
    ours = [s for s, t in served.best.items() if HOUR in t.fields and t != served.control[s]]
    all_day = {slot: served.best[slot].given({HOUR: ANY}) for slot in ours}
    plain = replace(hourly, best=served.best | all_day)
    more = {slot: file.slot_usage(hourly, slot) - file.slot_usage(plain, slot) for slot in ours}
    facts = {row["slot"]: row for row in plan.recommendations.iter_rows(named=True)}

    def worth(slot: str) -> tuple[bool, float, str]:
        # Own floors by hour, which ours only scale, have no worth on record.
        row = facts.get(slot, {})
        is_own = HOUR in served.control[slot].fields
        return is_own, (row.get("all_day_cost") or 0) / max(more[slot][1], 1), slot

    room = np.array([np.inf, size]) - file.usage(plain)
    left_out = _fit(sorted(ours, key=worth, reverse=True), more, room)
    left_out = [slot for slot in left_out if HOUR not in served.control[slot].fields]
    return replace(hourly, best=served.best | {slot: all_day[slot] for slot in left_out})
