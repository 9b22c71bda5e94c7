"""Floors for Prebid's Price Floors module, in its schema 2: one file for the day, and one an hour.

A fetched file replaces every floor of the page, so each group carries the own floors wherever it
has nothing better. The control is a group with nothing else.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path

import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.floors import all_day_cost, exported_plan, per_day, records
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.reserves.experiments.arms import BEST, CONTROL, TRIALS, Split
from pipeline.reserves.floor_table import ANY, HOUR
from pipeline.reserves.served import FloorPlan
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.steps.reserves.serving import PrebidRules, floor_rules, prebid_rules

_SERVER_RULES, _SERVER_FIELDS, _SERVER_BYTES = 100, 3, 100 * 1024


@dataclass(frozen=True)
class Schema:
    fields: tuple[str, ...]
    """The slot's field, and then those of audiences."""

    delimiter: str


@dataclass(frozen=True)
class ModelGroup:
    """One set of floors. Prebid draws a group for each auction, by weight."""

    version: str
    floors: dict[tuple[str, ...], float]
    """By the values of the fields. Those that a key lacks at its end are wildcards."""

    weight: int = 100
    default: float = 0.0


def floors_file(groups: Sequence[ModelGroup], schema: Schema, currency: str, day: date) -> str:
    if not groups or not all(isinstance(g.weight, int) and 1 <= g.weight <= 100 for g in groups):
        raise ValueError("Prebid needs a group, and whole weights from 1 to 100.")
    width = len(schema.fields)
    document = {
        "floorsSchemaVersion": 2,
        "floorProvider": "slotyield",
        "modelTimestamp": int(datetime.combine(day, time(), UTC).timestamp()),
        "currency": currency,
        "skipRate": 0,
        "modelGroups": [
            {
                "modelWeight": group.weight,
                "modelVersion": group.version,
                "schema": {"fields": schema.fields, "delimiter": schema.delimiter},
                "values": {
                    schema.delimiter.join((*key, *[ANY] * width)[:width]): floor
                    for key, floor in (group.floors or {(): group.default}).items()
                },
                "default": group.default,
            }
            for group in groups
        ],
    }
    return json.dumps(document, allow_nan=False) + "\n"


def render(request: ExportRequest) -> Export:
    reader, settings = request.reader, request.reader.settings
    plan, notes = exported_plan(request)
    known = server_keys(request, "prebid")
    rules = prebid_rules(plan, known, settings)
    split = _split(request, rules)
    names = [*known.every_key, *(key for keys in rules.keys.values() for key in keys)]
    audiences = rules.served.fields or ("size",) * _confuses_cache(names)
    fields = (settings.floor_files.prebid_field, *(PREBID_FIELDS.get(f, f) for f in audiences))
    arms = [_Arm(rules, arm) for arm in split.weights]

    def text(hour: str) -> str:
        groups = [arm.group(split, reader.day, hour) for arm in arms]
        return floors_file(groups, Schema(fields, rules.delimiter), settings.currency, reader.day)

    name, all_day = Path(request.file_name), text(ANY)
    has_hours = any(arm.hourly for arm in arms)
    hourly = {
        f"{name.stem}-{hour:02}{name.suffix}": text(str(hour)) if has_hours else all_day
        for hour in range(24)
    }
    notes += [*rules.notes, *_limit_notes(request, plan, rules), *_split_notes(rules, split)]
    if cost := all_day_cost(request, plan.recommendations):
        notes.append(
            f"{name} has one floor for the whole day. The hourly files beside it, in "
            f"{settings.timezone} time, earn about {cost} more."
        )
    count = max(len(arm.group(split, reader.day, ANY).floors) for arm in arms)
    size = max(map(len, [all_day, *hourly.values()]))
    if count > _SERVER_RULES or size > _SERVER_BYTES or len(fields) > _SERVER_FIELDS:
        notes.append(
            f"Prebid.js takes these {count:,} rules of {len(fields)} field(s), but by default "
            f"Prebid Server takes {_SERVER_RULES} of {_SERVER_FIELDS}, and 100 KB. For that, set "
            "`floor_files.prebid_max_rules`, or fewer `reserves.audiences`."
        )
    floors = (
        (slot, floor)
        for arm in split.weights
        for slot, table in rules.served.of_arm(arm).items()
        for floor in table.rules.values()
    )
    return Export(all_day, hourly, notes, records(request, "prebid", plan, floors))


class _Arm:
    """One arm's rules. Most slots have the same all day, and are worked out once."""

    def __init__(self, rules: PrebidRules, name: str) -> None:
        self._served, self._name, tables = rules.served, name, rules.served.of_arm(name)
        keyed = [(key, tables[slot]) for slot, keys in sorted(rules.keys.items()) for key in keys]
        self.hourly = [(key, table) for key, table in keyed if HOUR in table.fields]
        self._steady = dict(self._served.general_rules)
        for key, table in keyed:
            if HOUR not in table.fields:
                self._steady |= self._served.rules(key, table)

    def group(self, split: Split, day: date, hour: str) -> ModelGroup:
        floors = dict(self._steady)
        for key, table in self.hourly:
            floors |= self._served.rules(key, table, hour)
        version, weight = split.version(day, self._name), split.weights[self._name]
        return ModelGroup(version, floors, weight, self._served.other.floor({}))


def _split(request: ExportRequest, rules: PrebidRules) -> Split:
    settings = request.reader.settings
    wishes, limits = settings.experiments, floor_rules(settings)
    if limits.own_floors_only:
        return Split.of(0, 0)
    control_share = max(wishes.control_share * wishes.is_enabled, 1 - limits.traffic_share)
    return Split.of(
        control_share, wishes.trial_share * bool(rules.served.trials and wishes.is_enabled)
    )


def _split_notes(rules: PrebidRules, split: Split) -> list[str]:
    if CONTROL not in split.weights:
        return []
    note = f"The file is an experiment: {split.weights[CONTROL]}% of auctions keep your own floors"
    if TRIALS[0] in split.weights:
        share = 100 - split.weights[CONTROL] - split.weights[BEST]
        count = len({slot for tables in rules.served.trials.values() for slot in tables})
        note += f", and {share}% try new floors on {count:,} first-price slot(s)"
    return [f"{note}. Log each auction's arm, or set `experiments.is_enabled = false`."]


def _limit_notes(request: ExportRequest, plan: FloorPlan, rules: PrebidRules) -> list[str]:
    if not rules.unchanged:
        return []
    limit, values = request.reader.settings.floor_files.prebid_max_rules, plan.recommendations
    lost = float(values.filter(pl.col("slot").is_in(rules.unchanged))["rule_value"].sum())
    return [
        f"The limit of {limit:,} rules (`floor_files.prebid_max_rules`) leaves out "
        f"{listed(rules.unchanged)}, which keep your own floors. That gives up about "
        f"{per_day(request, lost)}, of {per_day(request, float(values['rule_value'].sum()))} that "
        "all floors add."
    ]


def _confuses_cache(names: list[str]) -> bool:
    """Prebid.js caches floors in an object, under the name read as a dotted path.

    There `a` finds what `a.b` left, and `constructor` finds JavaScript's own. A second field, which
    is appended to the name, keeps them apart.
    """
    lower = {name.lower() for name in names}
    taken = {name[:at] for name in lower for at, mark in enumerate(name) if mark == "."}
    return not lower.isdisjoint(taken | {"constructor", "__proto__"})
