"""Floors for Prebid's Price Floors module, in its schema 2: one file for the day, one an hour,
and one with hours for the page script.

A fetched file replaces every floor of the page, so each group carries the own floors wherever it
has nothing better. The control is a group with nothing else.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path

import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.floors import all_day_cost, exported_plan, per_day, records
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.publish.notes import Remark
from pipeline.reserves.experiments.arms import BEST, CONTROL, TRIALS, Split
from pipeline.reserves.file_limits import with_hours
from pipeline.reserves.floor_table import ANY, HOUR
from pipeline.reserves.recommendation import AUDIENCE
from pipeline.reserves.served import FloorPlan, Served
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.steps.reserves.serving import SERVER_FIELDS, SERVER_RULES, PrebidRules, prebid_rules

_WORTH_A_NOTE = 0.001
_FIELDS = PREBID_FIELDS | {HOUR: "hourOfDay"}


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
    return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def render(request: ExportRequest) -> Export:
    plan, notes = exported_plan(request)
    known, settings = server_keys(request, "prebid"), request.reader.settings
    rules = prebid_rules(plan, known, settings)
    names = [*known.every_key, *(key for keys in rules.keys.values() for key in keys)]
    most_bytes = 1000 * settings.floor_files.prebid_max_kb
    plain = _Writer(request, rules, rules.served, names)
    name, all_day = Path(request.file_name), plain.text(ANY)

    def beside(ending: str) -> str:
        return f"{name.stem}-{ending}{name.suffix}"

    others = {beside(ending): all_day for ending in ("page", *(f"{h:02}" for h in range(24)))}
    if plain.has_hours:
        others = {beside(f"{hour:02}"): plain.text(str(hour)) for hour in range(24)}
        for_page = with_hours(rules.served, plan, rules.file, most_bytes)
        others[beside("page")] = _Writer(request, rules, for_page, names).text(ANY)
    notes += [*rules.notes, *_limit_notes(request, plan, rules), *_split_notes(rules, rules.split)]
    if cost := all_day_cost(request, plan.recommendations):
        hourly = f"The hourly files beside it, in {settings.timezone} time, earn about {cost} more."
        notes.append(Remark(f"{name} has one floor for the whole day. {hourly}"))
    notes += plain.size_notes(max(map(len, [all_day, *others.values()])), most_bytes)
    if known.is_without_prebid:  # Then this file is seldom what is served.
        notes = [*map(Remark, notes)]
    floors = (
        (slot, floor)
        for arm in rules.split.weights
        for slot, table in rules.served.of_arm(arm).items()
        for floor in table.rules.values()
    )
    split = plan.recommendations.filter(policy=AUDIENCE)["slot"]
    split_here = [slot for slot in split if rules.served.best[slot] != rules.served.control[slot]]
    return Export(all_day, others, notes, records(request, "prebid", plan, floors, split_here))


class _Writer:
    def __init__(
        self, request: ExportRequest, rules: PrebidRules, served: Served, names: list[str]
    ) -> None:
        self._day, self._settings = request.reader.day, request.reader.settings
        self._split, self._is_for_server = rules.split, rules.is_for_server
        self._arms = [_Arm(served, rules.keys, arm) for arm in rules.split.weights]
        self.has_hours = any(arm.hourly for arm in self._arms)
        audiences = served.fields or ("size",) * _confuses_cache(names)
        fields = (self._settings.floor_files.prebid_field, *(_FIELDS.get(f, f) for f in audiences))
        self._schema = Schema(fields, rules.delimiter)

    def text(self, hour: str) -> str:
        groups = [arm.group(self._split, self._day, hour) for arm in self._arms]
        return floors_file(groups, self._schema, self._settings.currency, self._day)

    def size_notes(self, size: int, most_bytes: int) -> Iterator[str]:
        count = max(len(arm.group(self._split, self._day, ANY).floors) for arm in self._arms)
        if count > SERVER_RULES or len(self._schema.fields) > SERVER_FIELDS:
            yield (str if self._is_for_server else Remark)(
                f"Prebid.js takes these {count:,} rules of {len(self._schema.fields)} field(s), "
                f"but by default Prebid Server takes {SERVER_RULES} of {SERVER_FIELDS}. For that, "
                "set `floor_files.prebid_max_rules` and `prebid_max_fields`."
            )
        if size > most_bytes:
            yield (
                f"Your own floors alone make the file {size / 1000:,.0f} KB, which is over "
                "`floor_files.prebid_max_kb`. By default Prebid Server takes 100 KB."
            )


class _Arm:
    """One arm's rules. Most slots have the same all day, and are worked out once."""

    def __init__(self, served: Served, keys: dict[str, list[str]], name: str) -> None:
        self._served, self._name, tables = served, name, served.of_arm(name)
        keyed = [(key, tables[slot]) for slot, of_slot in sorted(keys.items()) for key in of_slot]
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


def _split_notes(rules: PrebidRules, split: Split) -> list[str]:
    if CONTROL not in split.weights:
        return []
    note = f"The file is an experiment: {split.weights[CONTROL]}% of auctions keep your own floors"
    if TRIALS[0] in split.weights:
        share = 100 - split.weights[CONTROL] - split.weights[BEST]
        count = len({slot for tables in rules.served.trials.values() for slot in tables})
        note += f", and {share}% try new floors on {count:,} slot(s)"
    return [Remark(f"{note}. Log each auction's arm, or set `experiments.is_enabled = false`.")]


def _limit_notes(request: ExportRequest, plan: FloorPlan, rules: PrebidRules) -> Iterator[str]:
    files, values = request.reader.settings.floor_files, plan.recommendations
    limit = f"{files.prebid_max_kb:,} KB (`floor_files.prebid_max_kb`)"
    if files.prebid_max_rules:
        limit = f"{files.prebid_max_rules:,} rules (`floor_files.prebid_max_rules`) and {limit}"
    if rules.unchanged:
        lost = float(values.filter(pl.col("slot").is_in(rules.unchanged))["rule_value"].sum())
        yield (
            f"The limit of {limit} leaves out {listed(rules.unchanged)}, which keep your own "
            f"floors. That gives up about {per_day(request, lost)}, of "
            f"{per_day(request, float(values['rule_value'].sum()))} that all floors add."
        )
    if rules.merging_cost > _WORTH_A_NOTE * float(values["daily_revenue"].sum()):
        yield Remark(
            "To fit the file, audiences share rules, which gives up about "
            f"{per_day(request, rules.merging_cost)}. If your ad server takes more, raise "
            "`floor_files.prebid_max_kb`, `prebid_max_rules` or `prebid_max_fields`."
        )


def _confuses_cache(names: list[str]) -> bool:
    """Prebid.js caches floors in an object, under the name read as a dotted path.

    There `a` finds what `a.b` left, and `constructor` finds JavaScript's own. A second field, which
    is appended to the name, keeps them apart.
    """
    lower = {name.lower() for name in names}
    taken = {name[:at] for name in lower for at, mark in enumerate(name) if mark == "."}
    return not lower.isdisjoint(taken | {"constructor", "__proto__"})
