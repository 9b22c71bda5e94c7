"""A plan as the Prebid file that serves it. The export and the evaluation both start here."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.errors import listed
from pipeline.floors_file import FloorsFile
from pipeline.reserves.evidence.arms import ARMS, TRIALS, Split
from pipeline.reserves.files.fit import Fullness, Queue, with_hours
from pipeline.reserves.files.overlay import VIDEO
from pipeline.reserves.files.prebid import DELIMITERS, Form, Writer, as_text
from pipeline.reserves.files.served import Served, Tables, own_floors_only
from pipeline.reserves.files.slot_floors import SlotFloors, changed_slots
from pipeline.reserves.files.switches import within_settings, without_trials
from pipeline.reserves.files.wildcards import best_fields
from pipeline.reserves.floor_table import ANY, HOUR, SITE, FloorTable
from pipeline.settings import Settings
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.sheets.own_floors import given_floors
from pipeline.steps.reserves.plans import FloorPlan, floor_rules
from pipeline.steps.server_keys import ServerKeys

SERVER_RULES, SERVER_FIELDS = 100, 3
"""What Prebid Server takes by default."""

SERVER_KB = 65
"""It says 100, but an entry of the Go version's cache holds 65,512 bytes, the address included."""


@dataclass(frozen=True)
class Limits:
    rules: float
    """In one group."""

    size: float
    """Of the file, in bytes."""

    fields: float
    """Of a group, the slot's included."""


@dataclass(frozen=True)
class PrebidRules:
    served: Served
    slots: Mapping[str, SlotFloors]
    """What was planned for those that have a floor of ours."""

    keys: dict[str, list[str]]
    """By slot, those that the file has rules under."""

    form: Form
    settings: Settings
    limits: Limits
    notes: list[str]
    merging_cost: float = 0.0
    """About what is lost per day where audiences share a rule."""

    @cached_property
    def split(self) -> Split:
        wishes, rules = self.settings.experiments, floor_rules(self.settings)
        if rules.own_floors_only:
            return Split.of(0, 0)
        # Weights are whole percentages, and ours may not be rounded up past the limit.
        kept_out = math.ceil(round(100 * (1 - rules.traffic_share), 6)) / 100
        has_trials = bool(self.served.trials) and wishes.is_enabled
        control_share = max(wishes.control_share * wishes.is_enabled, kept_out)
        return Split.of(control_share, wishes.trial_share * has_trials)

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.served, self.keys, self.split, self.form)

    @property
    def unchanged(self) -> list[str]:
        """The slots that the file has no room for, which keep their own floors."""
        own, served = self.served.control, self.served
        return [s for s in self.slots if all(served.table(arm, s) == own[s] for arm in ARMS)]

    def for_page(self) -> PrebidRules:
        """For the page script, which knows the hour, and has no limit but the size."""
        limits = Limits(math.inf, 1000 * self.settings.floor_files.prebid_max_kb, math.inf)
        page = replace(self, limits=limits)
        plain = with_hours(self.served, self.slots, lambda served: math.inf)
        return replace(page, served=with_hours(self.served, self.slots, page.fullness(plain)))

    def usage(self, served: Served, enough: float = math.inf) -> np.ndarray:
        """The most rules in a group, bytes in a file and fields in a group, of any hour's file.
        Once one has more than `enough` bytes, the others are not written."""
        writer = replace(self, served=served).writer
        found = np.zeros(3)
        for hour in (ANY, *map(str, range(24 * (writer.has_hours and not served.has_hours)))):
            groups = (document := writer.document(hour, served.has_hours))["modelGroups"]
            rules = max(len(group.get("values", ())) for group in groups)
            fields = max(len(group.get("schema", {}).get("fields", ())) for group in groups)
            found = np.maximum(found, [rules, len(as_text(document)), fields])
            if found[1] > enough:
                break
        return found

    def fullness(self, base: Served) -> Fullness:
        """Beyond `base`. If that is over a limit by itself, the file may be as large as that."""
        taken = self.usage(base)
        room = np.maximum(np.array(astuple(self.limits)) - taken, 0)

        def part_taken(served: Served) -> float:
            more = self.usage(served, taken[1] + room[1]) - taken
            return math.inf if more[2] > room[2] else float((more / (room + 1e-9))[:2].max())

        return part_taken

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
    """The floors that fit the file. A server refuses all of one that is over a limit."""
    rules, given = floor_rules(settings), given_floors(settings, day, known.is_for_server)
    floors = within_settings(plan.floors, rules, but=known.sharing | known.unruled)
    file = _own_file(floors, plan, known, settings, day, given.file if given else None)
    own, copied, with_trials = file.served, file.form.own, {arm: Tables() for arm in TRIALS}
    slots = {slot: of for slot, of in file.slots.items() if file.keys[slot]}
    if not slots:
        return replace(file, slots=slots)
    # Each trial arm repeats the own floors, which alone may leave no room.
    if not settings.experiments.is_enabled or (
        file.usage(replace(own, trials=with_trials), file.limits.size)[1] > file.limits.size
    ):
        planned = changed_slots(without_trials(floors), rules.most_allowed)
        planned = {slot: of for slot, of in planned.items() if slot in slots}
    else:
        planned = slots
    ours = {known.slot_field, *(file.form.field_names.get(field, field) for field in own.fields)}
    theirs = max(len(set(group.fields) - ours) for group in copied.groups) if copied else 0
    fields = best_fields(planned.values(), own.fields, file.limits.fields - 1 - theirs)

    def cost(slot: str, is_for_all: bool) -> float:
        replaces_a_rule = is_for_all and not copied and own.control[slot] != own.other
        return len(file.keys[slot]) * (0.01 if replaces_a_rule and is_scarce else 1)

    is_scarce = file.limits.rules < math.inf
    floor_min = copied.heaviest.rate * copied.heaviest.floor_min if copied else 0
    served, merging_cost = Queue(own, planned, fields, rules, cost, floor_min).fitted(
        file.fullness(own)
    )
    return replace(file, served=served, slots=slots, merging_cost=merging_cost)


def _own_file(
    floors: pl.DataFrame,
    plan: FloorPlan,
    known: ServerKeys,
    settings: Settings,
    day: date,
    copied: FloorsFile | None,
) -> PrebidRules:
    """With the own floors alone, and keys for ours. Prebid drops a rule that it does not like
    without a word, so those are found here."""
    rules = floor_rules(settings)
    own = own_floors_only(plan.own, floors["slot"].unique().sort(), rules)
    slots = changed_slots(floors, rules.most_allowed)
    ruled = {slot for slot, table in own.control.items() if not copied and table != own.other}
    keyed = known.for_slots(sorted({*ruled, *slots}, key=lambda s: (own.control[s].floor({}), s)))
    names = [key for keys in keyed.keys.values() for key in keys]
    values = {v for t in own.control.values() for found in t.values.values() for v in found}
    values |= {v for of in slots.values() if of.fields for r in of.requests for v in r.values()}
    delimiter = min(DELIMITERS, key=lambda mark: sum(mark in name for name in (*names, *values)))
    unfit, notes = _unfit_names(names, {*known.every_key, *names}, delimiter), list(keyed.notes)
    notes += [
        f"No rule for {listed(n, None)}: {why}. Rename them." for why, n in unfit.items() if n
    ]
    barred = {name for listed_names in unfit.values() for name in listed_names}
    keys = {slot: [key for key in of if key not in barred] for slot, of in keyed.keys.items()}
    # A copied file has the own floors whatever becomes of our rules.
    if not copied:
        most = settings.floor_files.prebid_max_rules or math.inf
        if lost := _beyond(most, own, keys, floors, known.is_for_server):
            keys |= {slot: [] for slot in lost}
            notes.append(
                f"Your own floors need more than {most:,} rules (`floor_files.prebid_max_rules`), "
                f"so {listed(lost)} lose theirs. Raise the limit."
            )
        control = own.control | {slot: own.other for slot, of_slot in keys.items() if not of_slot}
        own = replace(own, control=control, best=control)
    form = Form(
        day,
        settings.currency,
        known.slot_field,
        PREBID_FIELDS | {SITE: known.site_field, HOUR: "hourOfDay"},
        delimiter,
        _confuses_cache([*known.every_key, *names]) and not (copied and known.is_for_server),
        known.is_for_server,
        known.is_for_page,
        copied,
        rules.min_floor,
        rules.own_floors_only,
    )
    return PrebidRules(own, slots, keys, form, settings, _limits(settings, known), notes)


def _beyond(
    most: float, own: Served, keys: dict[str, list[str]], floors: pl.DataFrame, is_for_server: bool
) -> list[str]:
    """The quietest slots, whose own floors do not fit in so many rules."""
    if most == math.inf:
        return []
    all_day = floors.filter(pl.col(HOUR).is_null())
    traffic = dict(all_day.group_by("slot").agg(pl.sum("daily_auctions")).iter_rows())

    def count(rules: Mapping[tuple[str, ...], float]) -> int:
        """Prebid Server gets each rule for video twice."""
        return len(rules) + is_for_server * sum(VIDEO in map(str.lower, key[1:]) for key in rules)

    room, lost = most - count(own.general_rules), []
    for slot in sorted(keys, key=lambda slot: (-traffic.get(slot, 0), slot)):
        table = own.control[slot]
        hours = (ANY, *table.values.get(HOUR, ()))
        needed = len(keys[slot]) * max(count(own.rules("", table, hour)) for hour in hours)
        if needed > max(room, 0):
            lost.append(slot)
        else:
            room -= needed
    return lost


def _limits(settings: Settings, known: ServerKeys) -> Limits:
    files = settings.floor_files
    if not known.is_for_server:
        rules, kb, fields = math.inf, files.prebid_max_kb, math.inf
    else:
        is_set = "prebid_max_kb" in files.model_fields_set
        rules, kb, fields = (
            SERVER_RULES,
            files.prebid_max_kb if is_set else SERVER_KB,
            SERVER_FIELDS,
        )
    return Limits(files.prebid_max_rules or rules, 1000 * kb, files.prebid_max_fields or fields)


def _confuses_cache(names: list[str]) -> bool:
    """Prebid.js caches floors in an object, under the name read as a dotted path.

    There `a` finds what `a.b` left, and `constructor` finds JavaScript's own. A second field, which
    is appended to the name, keeps them apart.
    """
    lower = {name.lower() for name in names}
    taken = {name[:at] for name in lower for at, mark in enumerate(name) if mark == "."}
    return not lower.isdisjoint(taken | {"constructor", "__proto__"})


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
