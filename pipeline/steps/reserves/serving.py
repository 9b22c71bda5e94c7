"""A stored plan as the floors that are served. The exports and the evaluation both start here."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from pipeline.errors import listed
from pipeline.floors_file import FloorsFile
from pipeline.reserves.evidence.arms import Split
from pipeline.reserves.files.limits import File, Limits, with_audiences, within_limits
from pipeline.reserves.files.prebid import DELIMITERS, Form, Writer, as_text
from pipeline.reserves.files.served import FloorPlan, Served, served_floors, without
from pipeline.reserves.files.switches import allowed_part, within_bounds
from pipeline.reserves.floor_table import ANY, HOUR, FloorTable, tables_of
from pipeline.reserves.rules import Rules
from pipeline.runtime.context import Reader
from pipeline.settings import Settings
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.sheets.own_floors import given_floors
from pipeline.steps.server_keys import ServerKeys

SERVER_RULES, SERVER_FIELDS = 100, 3
"""What Prebid Server takes by default."""

SERVER_KB = 65
"""It says 100, but an entry of the Go version's cache holds 65,512 bytes, the address included."""

_FIELDS = PREBID_FIELDS | {HOUR: "hourOfDay"}
_ATTEMPTS, _MARGIN = 4, 0.98


def floor_rules(settings: Settings, **more: Any) -> Rules:
    return Rules(**settings.reserves.model_dump(exclude={"own_floors", "revenue"}), **more)


def left_alone(standings: pl.DataFrame) -> frozenset[str]:
    return frozenset(standings.filter(pl.col("is_left_alone").fill_null(False))["slot"])


def read_plan(reader: Reader) -> FloorPlan:
    recommendations = reader.read("reserve_recommendations")
    if recommendations["own_floor"].has_nulls():
        # Planned by a release that knew no own floors: all that there is of them is in the plan.
        recommendations = recommendations.filter("is_exported").with_columns(is_by_audience=False)
    return FloorPlan(
        recommendations,
        reader.read("reserve_prices", "slot", "policy", "hour", "reserve"),
        reader.read("reserve_size_prices"),
        reader.read("experiment_arms"),
        tables_of(reader.read("control_floors")),
        reader.read("audience_floors"),
    )


@dataclass(frozen=True)
class PrebidRules:
    served: Served
    keys: dict[str, list[str]]
    """By slot, those that the file has rules under."""

    form: Form
    limits: Limits
    notes: list[str]
    unchanged: list[str]
    """The slots that the file's limits leave at their own floors."""

    split: Split
    merging_cost: float
    """About what is lost per day where audiences share a rule."""

    @property
    def file(self) -> File:
        return File(self.keys, list(self.split.weights))

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.served, self.keys, self.split, self.form)

    def best_tables(self, known: ServerKeys) -> dict[str, FloorTable]:
        """What each slot gets, also where that is another slot's rule or the default."""
        served = self.served
        owners = {key: slot for slot, keys in self.keys.items() for key in keys}
        return {
            slot: next(
                (served.best[owners[key]] for key in known.keys_of(slot) if key in owners),
                served.control[slot] if self.form.own else served.other,
            )
            for slot in served.best
        }


def prebid_rules(plan: FloorPlan, known: ServerKeys, settings: Settings, day: date) -> PrebidRules:
    """The floors that fit the file. A server refuses all of one that is over a limit, so where
    the estimate of a file's size may be low, the written one is measured."""
    given = given_floors(settings, day, known.is_for_server)
    own, limits = given.file if given else None, _limits(settings, known.is_for_server)
    for _ in range(_ATTEMPTS):
        rules = _fitted(plan, known, settings, day, own, limits)
        if not (own or known.is_for_server) or not (over := _excess(rules)).any():
            return rules
        if over[2]:  # Their file has no room for the fields that our rules need.
            break
        used, over = rules.file.usage(rules.served), over[:2]
        room = np.where(over > 0, used / (1 + over) * _MARGIN, [limits.rules, limits.size])
        limits = Limits(room[0], limits.fields, room[1], keeps_own=True)
    return _fitted(plan, known, settings, day, own, Limits(0, limits.fields, 0, keeps_own=True))


def _excess(rules: PrebidRules) -> np.ndarray:
    """By what share a group's rules, the bytes and a group's fields are over what they may be.
    That is the limit, or what the own floors take if that is more."""

    def usage(writer: Writer) -> np.ndarray:
        hours = [ANY, *map(str, range(24 * writer.has_hours))]
        documents = [writer.document(hour) for hour in hours]
        groups = [group for document in documents for group in document["modelGroups"]]
        rules = max(len(group.get("values", ())) for group in groups)
        fields = max(len(group.get("schema", {}).get("fields", ())) for group in groups)
        return np.array([rules, max(len(as_text(document)) for document in documents), fields])

    limits, used = rules.limits, usage(rules.writer)
    allowed = np.array([limits.rules, limits.size, limits.fields + 1 if rules.form.own else np.inf])
    if (used > allowed).any():
        own = without(rules.served, list(rules.served.best), [])
        allowed = np.maximum(allowed, usage(replace(rules, served=own).writer))
    return np.maximum(used / np.maximum(allowed, 1) - 1, 0)


def _fitted(
    plan: FloorPlan,
    known: ServerKeys,
    settings: Settings,
    day: date,
    own: FloorsFile | None,
    limits: Limits,
) -> PrebidRules:
    """Prebid drops a rule that it does not like without a word, so those are found here."""
    rules = floor_rules(settings)
    plan = allowed_part(plan, rules, but=known.sharing_with_others(rules.named_slots))
    served, audiences = served_floors(plan, rules), plan.audiences()
    arms = [served.control, served.best, *served.trials.values()]
    ruleless = served.control if own else dict.fromkeys(served.best, served.other)
    ruled = {s for s, has in ruleless.items() if any(t.get(s, has) != has for t in arms)}
    by_floor = sorted({*ruled, *audiences}, key=lambda slot: (served.best[slot].floor({}), slot))
    keyed = known.for_slots(by_floor)
    names = [key for keys in keyed.keys.values() for key in keys]
    values = [v for t in served.control.values() for found in t.values.values() for v in found]
    values += [v for of in audiences.values() for request in of.requests for v in request.values()]
    delimiter = min(DELIMITERS, key=lambda mark: sum(mark in name for name in (*names, *values)))
    unfit, notes = _unfit_names(names, {*known.every_key, *names}, delimiter), list(keyed.notes)
    notes += [
        f"No rule for {listed(n, None)}: {why}. Rename them." for why, n in unfit.items() if n
    ]
    barred = {name for listed_names in unfit.values() for name in listed_names}
    keys = {slot: [key for key in of if key not in barred] for slot, of in keyed.keys.items()}
    keyless = [slot for slot, of_slot in keys.items() if not of_slot]
    # A copied file has the own floors whatever becomes of our rules.
    served = without(served, keyless, []) if own else without(served, [], keyless)
    file = File(keys, list(_split(served, settings).weights))
    limits = replace(limits, keeps_own=limits.keeps_own or bool(own))
    served, unchanged, lost = within_limits(served, plan, file, limits)
    if lost:
        notes.append(
            f"Your own floors need more than {limits.rules:,} rules "
            f"(`floor_files.prebid_max_rules`), so {listed(lost)} lose theirs. Raise the limit."
        )
    left_out = {*unchanged, *lost}
    audiences = {slot: of for slot, of in audiences.items() if keys[slot] and slot not in left_out}
    if known.is_for_server:
        # It would refuse the whole file, so floors by audience keep to its defaults unless told.
        usual = _limits(settings, True, SERVER_RULES, SERVER_FIELDS)
        limits = replace(limits, rules=min(limits.rules, usual.rules), fields=usual.fields)
    if own:
        ours = {known.slot_field, *(_FIELDS.get(field, field) for field in served.fields)}
        taken = max(len(set(group.fields) - ours) for group in own.groups)
        limits = replace(limits, fields=max(limits.fields - taken, 0))
    served, merging_cost = with_audiences(served, audiences, file, limits, rules)
    served = within_bounds(served, rules, own.heaviest.rate * own.heaviest.floor_min if own else 0)
    form = Form(
        day,
        settings.currency,
        known.slot_field,
        _FIELDS,
        delimiter,
        _confuses_cache([*known.every_key, *names]) and not (own and known.is_for_server),
        known.is_for_server,
        known.is_for_page,
        own,
        rules.min_floor,
        rules.own_floors_only,
    )
    stated, split = _limits(settings, False), _split(served, settings)
    if known.is_for_server:
        stated = _limits(settings, True, SERVER_RULES if audiences else math.inf, SERVER_FIELDS)
    return PrebidRules(served, keys, form, stated, notes, unchanged, split, merging_cost)


def _limits(
    settings: Settings, is_for_server: bool, rules: float = math.inf, fields: float = math.inf
) -> Limits:
    files = settings.floor_files
    is_set = "prebid_max_kb" in files.model_fields_set
    return Limits(
        files.prebid_max_rules or rules,
        (files.prebid_max_fields or fields) - 1,
        1000 * (SERVER_KB if is_for_server and not is_set else files.prebid_max_kb),
    )


def _confuses_cache(names: list[str]) -> bool:
    """Prebid.js caches floors in an object, under the name read as a dotted path.

    There `a` finds what `a.b` left, and `constructor` finds JavaScript's own. A second field, which
    is appended to the name, keeps them apart.
    """
    lower = {name.lower() for name in names}
    taken = {name[:at] for name in lower for at, mark in enumerate(name) if mark == "."}
    return not lower.isdisjoint(taken | {"constructor", "__proto__"})


def _split(served: Served, settings: Settings) -> Split:
    wishes, limits = settings.experiments, floor_rules(settings)
    if limits.own_floors_only:
        return Split.of(0, 0)
    # Weights are whole percentages, and ours may not be rounded up past the limit.
    kept_out = math.ceil(round(100 * (1 - limits.traffic_share), 6)) / 100
    control_share = max(wishes.control_share * wishes.is_enabled, kept_out)
    return Split.of(control_share, wishes.trial_share * bool(served.trials and wishes.is_enabled))


def _unfit_names(names: list[str], every_name: set[str], delimiter: str) -> dict[str, list[str]]:
    spellings = Counter(name.lower() for name in every_name)
    return {
        "Prebid ignores case, so each would share a floor with another slot": sorted(
            name for name in names if spellings[name.lower()] > 1
        ),
        "Prebid would read the name as a wildcard or as two fields": sorted(
            name for name in names if name == ANY or delimiter in name
        ),
    }


def inexact_slots(standings: pl.DataFrame) -> set[str]:
    """Those whose own floors a Prebid file cannot carry as they are."""
    return set(
        standings.filter(~pl.col("is_known") | pl.col("lacking_fields").is_not_null())["slot"]
    )
