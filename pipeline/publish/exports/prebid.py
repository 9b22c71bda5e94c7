"""Floors for Prebid's Price Floors module: one file for the day, one an hour, and one with hours
for the page script."""

import math
from collections.abc import Iterator
from pathlib import Path

from pipeline.errors import listed
from pipeline.floors_file import Json
from pipeline.publish.exports.floors import all_day_cost, exported_plan, per_day, records
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.publish.notes import Remark
from pipeline.reserves.evidence.arms import BEST, CONTROL, TRIALS, Split
from pipeline.reserves.files.prebid import as_text
from pipeline.reserves.floor_table import HOUR
from pipeline.steps.reserves.plans import left_alone
from pipeline.steps.reserves.serving import (
    SERVER_FIELDS,
    SERVER_KB,
    SERVER_RULES,
    PrebidRules,
    prebid_rules,
)

_WORTH_A_NOTE = 0.001


def render(request: ExportRequest) -> Export:
    plan, notes = exported_plan(request)
    known, settings = server_keys(request, "prebid"), request.reader.settings
    rules = for_page = prebid_rules(plan, known, settings, request.reader.day)
    document = rules.writer.document()
    name, all_day = Path(request.file_name), as_text(document)

    def beside(ending: str) -> str:
        return f"{name.stem}-{ending}{name.suffix}"

    others = {beside(f"{hour:02}"): all_day for hour in range(24)}
    if rules.writer.has_hours:
        others = {beside(f"{h:02}"): as_text(rules.writer.document(str(h))) for h in range(24)}
        for_page = rules.for_page()
    size = max(map(len, [all_day, *others.values()]))
    others[beside("page")] = as_text(for_page.writer.document(is_for_script=True))
    notes += [*rules.notes, *_limit_notes(request, rules), *_split_notes(rules, rules.split)]
    if cost := all_day_cost(request, rules.slots.keys() - rules.unchanged):
        hourly = f"The hourly files beside it, in {settings.timezone} time, earn about {cost} more."
        notes.append(Remark(f"{name} has one floor for the whole day. {hourly}"))
    if by_hour := sorted(s for s, table in rules.served.control.items() if HOUR in table.fields):
        notes.append(
            f"Your own floors for {listed(by_hour)} differ by hour, and {name} has only the lowest "
            "of them, which can lose several percent. Serve the hourly files or the page script's."
        )
    notes += [*_size_notes(rules, document["modelGroups"], size), *_own_file_notes(request, rules)]
    if known.is_without_prebid:  # Then this file is seldom what is served.
        notes = [*map(Remark, notes)]
    floors = (
        (slot, floor)
        for arm in rules.split.weights
        for slot, table in rules.served.of_arm(arm).items()
        for floor in table.rules.values()
    )
    best, control = rules.served.best, rules.served.control
    split = [s for s in rules.slots if best[s] != control[s] and set(best[s].fields) - {HOUR}]
    return Export(all_day, others, notes, records(request, "prebid", floors, split))


def _size_notes(rules: PrebidRules, groups: list[Json], size: int) -> Iterator[str]:
    count = max(len(group.get("values", ())) for group in groups)
    fields = max(len(group.get("schema", {}).get("fields", ())) for group in groups)
    if count > SERVER_RULES or fields > SERVER_FIELDS:
        yield (str if rules.form.is_for_server else Remark)(
            f"Prebid.js takes these {count:,} rules of {fields} field(s), "
            f"but by default Prebid Server takes {SERVER_RULES} of {SERVER_FIELDS}. For that, "
            "set `floor_files.prebid_max_rules` and `prebid_max_fields`."
        )
    if size > rules.limits.size:
        yield (
            f"Your own floors alone make the file {size / 1000:,.0f} KB, which is over the limit "
            f"of {rules.limits.size / 1000:,.0f} KB (`floor_files.prebid_max_kb`). By default "
            f"Prebid Server takes {SERVER_KB} KB."
        )


def _own_file_notes(request: ExportRequest, rules: PrebidRules) -> Iterator[str]:
    if (own := rules.form.own) is None or rules.form.is_switched_off:
        return
    if slots := sorted(left_alone(request.reader.read("floor_standings"))):
        yield Remark(
            f"{listed(slots)} keep your own floors, because those differ by something that the "
            "logs do not show."
        )
    if len(own.groups) > 1:
        yield Remark(
            f"Your file has {len(own.groups)} model groups. Each arm has all of them, and our "
            "floors are planned from the heaviest."
        )
        theirs, ours = [group.weight for group in own.groups], rules.writer.weights[BEST]
        if any(a * sum(ours) != b * sum(theirs) for a, b in zip(theirs, ours, strict=True)):
            yield (
                "Prebid Server takes weights only up to 100, so your model groups are drawn as "
                f"{':'.join(map(str, ours))} and not {':'.join(map(str, theirs))}. If only "
                'Prebid.js reads the file, set `floor_files.served_by = "prebid_js"`.'
            )


def _split_notes(rules: PrebidRules, split: Split) -> list[str]:
    if CONTROL not in split.weights:
        return []
    note = f"The file is an experiment: {split.weights[CONTROL]}% of auctions keep your own floors"
    if TRIALS[0] in split.weights:
        share = 100 - split.weights[CONTROL] - split.weights[BEST]
        count = len({slot for tables in rules.served.trials.values() for slot in tables})
        note += f", and {share}% try new floors on {count:,} slot(s)"
    return [Remark(f"{note}. Log each auction's arm, or set `experiments.is_enabled = false`.")]


def _limit_notes(request: ExportRequest, rules: PrebidRules) -> Iterator[str]:
    limits, slots = rules.limits, rules.slots
    limit = f"{limits.size / 1000:,.0f} KB (`floor_files.prebid_max_kb`)"
    if limits.rules < math.inf:
        limit = f"{limits.rules:,} rules (`floor_files.prebid_max_rules`) and {limit}"
    if limits.fields < math.inf:
        limit += f", with {limits.fields:g} fields (`prebid_max_fields`),"
    if unchanged := rules.unchanged:
        lost, whole = (sum(slots[name].gain.sum() for name in of) for of in (unchanged, slots))
        yield (
            f"The limit of {limit} leaves out {listed(unchanged)}, which keep your own floors. "
            f"That gives up about {per_day(request, lost)}, of {per_day(request, whole)} that all "
            "floors add."
        )
    if rules.merging_cost > _WORTH_A_NOTE * sum(slot.revenue.sum() for slot in slots.values()):
        yield Remark(
            "To fit the file, audiences share rules, which gives up about "
            f"{per_day(request, rules.merging_cost)}. If your ad server takes more, raise "
            "`floor_files.prebid_max_kb`, `prebid_max_rules` or `prebid_max_fields`."
        )
