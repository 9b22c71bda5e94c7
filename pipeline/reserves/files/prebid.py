"""Write served floors as data for Prebid's Price Floors module, in its schema 2.

A fetched file replaces every floor of the page, so each group carries the own floors wherever it
has nothing better. If they are a Prebid file, the control is its groups as they were written.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cached_property

from pipeline.floors_file import ANY, DOMAIN, FloorsFile, Group, Json, Key, site_spellings
from pipeline.reserves.evidence.arms import CONTROL, Split
from pipeline.reserves.files.overlay import MEDIA_TYPE, OUTSTREAM, VIDEO, Overlay, Rules
from pipeline.reserves.files.served import Served
from pipeline.reserves.floor_table import HOUR, FloorTable

DELIMITERS = "|~^;!"
_HEAVIEST = 100
"""The highest `modelWeight` that Prebid Server takes."""


def as_text(document: Json) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def _ours(day: date) -> Json:
    stamp = int(datetime.combine(day, time(), UTC).timestamp())
    return {"floorsSchemaVersion": 2, "floorProvider": "slotyield", "modelTimestamp": stamp}


@dataclass(frozen=True)
class Form:
    """All that shapes the file beside its floors."""

    day: date
    currency: str
    slot_field: str
    field_names: Mapping[str, str]
    """Prebid's, for those of our fields that it calls otherwise."""

    delimiter: str
    confuses_cache: bool
    is_for_server: bool
    is_for_page: bool
    """Neither holds where the logs and the settings do not say what reads the file."""

    own: FloorsFile | None
    min_floor: float
    is_switched_off: bool


class Writer:
    def __init__(
        self, served: Served, keys: Mapping[str, Sequence[str]], split: Split, form: Form
    ) -> None:
        self._served, self._split, self._form = served, split, form
        keyed = [(key, slot) for slot, of_slot in sorted(keys.items()) for key in of_slot]
        kind = _Copied if form.own else _Composed
        self._arms = {arm: kind(served, keyed, arm, form) for arm in split.weights}
        self.has_hours = any(arm.hourly for arm in self._arms.values())

    def document(self, hour: str = ANY, is_for_script: bool = False) -> Json:
        form, groups = self._form, []
        for name, arm in self._arms.items():
            version = self._split.version(form.day, name)
            for group, weight in zip(arm.groups(hour), self.weights[name], strict=True):
                kept = group.get("modelVersion") if form.is_switched_off else None
                group = group | {"modelWeight": weight, "modelVersion": kept or version}
                if is_for_script:
                    is_own = name == CONTROL or form.is_switched_off
                    group["keepsPage"] = is_own and not form.min_floor
                groups.append(group)
        if not form.own:
            return _ours(form.day) | {
                "currency": form.currency,
                "skipRate": 0,
                "modelGroups": groups,
            }
        theirs, ours = {"currency": "USD"} | form.own.shared, _ours(form.day)
        return (ours | theirs if form.is_switched_off else theirs | ours) | {"modelGroups": groups}

    @cached_property
    def weights(self) -> dict[str, list[int]]:
        """Of each arm's groups. All arms have the same mix of them, or they would not compare."""
        arms, own = self._split.weights, self._form.own
        if not own or len(own.groups) == 1:
            return {arm: [weight] for arm, weight in arms.items()}
        mix = [group.weight for group in own.groups]
        if len(arms) == 1:
            return dict.fromkeys(arms, mix)
        may_be_heavy = self._form.is_for_page or max(mix) > _HEAVIEST
        mix, shares = _in_lowest_terms(mix), _in_lowest_terms(list(arms.values()))
        if not may_be_heavy and max(mix) > (most := _HEAVIEST // max(shares)):
            mix = [max(round(weight * most / max(mix)), 1) for weight in mix]
        return {arm: [share * w for w in mix] for arm, share in zip(arms, shares, strict=True)}


def _in_lowest_terms(weights: list[int]) -> list[int]:
    return [weight // math.gcd(*weights) for weight in weights]


class _Composed:
    """An arm where the own floors are a sheet or inferred. Most slots have the same rules all
    day, and are worked out once."""

    def __init__(self, served: Served, keyed: list[tuple[str, str]], arm: str, form: Form) -> None:
        self._served, self._is_for_server, tables = served, form.is_for_server, served.of_arm(arm)
        audiences = served.fields or ("size",) * form.confuses_cache
        fields = (form.slot_field, *(form.field_names.get(field, field) for field in audiences))
        self._fields, self._delimiter = fields, form.delimiter
        self.hourly = [(key, tables[slot]) for key, slot in keyed if HOUR in tables[slot].fields]
        self._steady = dict(served.general_rules)
        for key, slot in keyed:
            if HOUR not in tables[slot].fields:
                self._steady |= served.rules(key, tables[slot])

    def groups(self, hour: str) -> Iterator[Json]:
        floors = dict(self._steady)
        for key, table in self.hourly:
            floors |= self._served.rules(key, table, hour)
        if self._is_for_server and MEDIA_TYPE in self._fields:
            floors = _for_outstream(floors, self._fields.index(MEDIA_TYPE)) | floors
        if DOMAIN in self._fields:
            at = self._fields.index(DOMAIN)
            floors = {
                (*key[:at], site, *key[at + 1 :]): floor
                for key, floor in floors.items()
                for site in site_spellings(key[at])
            }
        width, default = len(self._fields), self._served.other.floor({})
        yield {
            "schema": {"fields": self._fields, "delimiter": self._delimiter},
            "values": {
                self._delimiter.join((*key, *[ANY] * width)[:width]): floor
                for key, floor in (floors or {(): default}).items()
            },
            "default": default,
        }


def _for_outstream(floors: dict[Key, float], at: int) -> dict[Key, float]:
    videos = ((key, floor) for key, floor in floors.items() if key[at].lower() == VIDEO)
    return {(*key[:at], OUTSTREAM, *key[at + 1 :]): floor for key, floor in videos}


class _Copied:
    """An arm where the own floors are a Prebid file: each of its groups, with ours laid over."""

    def __init__(self, served: Served, keyed: list[tuple[str, str]], arm: str, form: Form) -> None:
        assert form.own
        self._form, self._has_hours, tables = form, served.has_hours, served.of_arm(arm)
        pairs = ((key, tables[slot], served.control[slot]) for key, slot in keyed)
        changed = [(key, ours, own) for key, ours, own in pairs if ours != own]
        tested = {field for _, ours, own in changed for field in (*ours.fields, *own.fields)}
        more = [form.field_names.get(field, field) for field in served.fields if field in tested]
        names = {form.field_names.get(field, field): field for field in ("media_type", *tested)}
        planned_from = form.own.heaviest.at_least(form.min_floor)
        self._groups = [group.at_least(form.min_floor) for group in form.own.groups]
        self._overlays = [
            Overlay(
                group,
                planned_from,
                form.slot_field,
                names,
                more + ["size"] * form.confuses_cache,
                form.is_for_server,
            )
            for group in self._groups
        ]
        self.hourly = [each for each in changed if HOUR in each[1].fields]
        steady = [each for each in changed if HOUR not in each[1].fields]
        self._steady = [self._rules(overlay, steady, ANY) for overlay in self._overlays]

    def groups(self, hour: str) -> Iterator[Json]:
        for group, overlay, steady in zip(self._groups, self._overlays, self._steady, strict=True):
            added = steady | self._rules(overlay, self.hourly, hour)
            yield overlay.written(added, self._delimiter(group, added)) if added else group.written

    def _rules(
        self, overlay: Overlay, changed: list[tuple[str, FloorTable, FloorTable]], hour: str
    ) -> Rules:
        rules: Rules = {}
        for key, ours, own in changed:
            rules |= overlay.rules(key, ours if self._has_hours else ours.given({HOUR: hour}), own)
        return rules

    def _delimiter(self, group: Group, added: Rules) -> str:
        parts = {part for key in (*group.values, *added) for part in key}
        marks = (group.delimiter, self._form.delimiter, *DELIMITERS, "\t")
        return next(mark for mark in marks if not any(mark in part for part in parts))
