"""Floors for Prebid's Price Floors module, in its schema 2: one file for the day, and one an hour.

Prebid drops a rule or a whole file that it does not like, without a word. So whatever it could not
hold is found here, and reported.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from pathlib import Path

import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.floors import all_day_cost, exported_slots, per_day, size_floors
from pipeline.publish.exports.keys import server_keys
from pipeline.publish.exports.model import Export, ExportRequest
from pipeline.reserves.experiments.arms import BEST, Split

_DELIMITERS = "|~^;!"
_SERVER_RULES, _SERVER_BYTES = 100, 100 * 1024
_ANY = "*"


@dataclass(frozen=True)
class Schema:
    fields: tuple[str, ...]
    """The slot's field, and then perhaps `size`."""

    delimiter: str


@dataclass(frozen=True)
class ModelGroup:
    """One set of floors. Prebid draws a group for each auction, by weight."""

    version: str
    floors: dict[tuple[str, str], float]
    """By slot and size; the size `*` is any."""

    weight: int = 100


def floors_file(
    groups: Sequence[ModelGroup], schema: Schema, currency: str, day: date, skip_rate: int = 0
) -> str:
    """`skip_rate` is the percentage of auctions that get no floor at all."""
    whole_numbers = [(skip_rate, 0), *((group.weight, 1) for group in groups)]
    if not groups or not all(isinstance(n, int) and low <= n <= 100 for n, low in whole_numbers):
        raise ValueError(
            "Prebid needs a group, whole weights from 1 to 100, and a whole skip rate."
        )
    document = {
        "floorsSchemaVersion": 2,
        "floorProvider": "slotyield",
        "modelTimestamp": int(datetime.combine(day, time(), UTC).timestamp()),
        "currency": currency,
        "skipRate": skip_rate,
        "modelGroups": [
            {
                "modelWeight": group.weight,
                "modelVersion": group.version,
                "schema": {"fields": schema.fields, "delimiter": schema.delimiter},
                "values": {
                    schema.delimiter.join(key[: len(schema.fields)]): floor
                    for key, floor in (group.floors or {(_ANY, _ANY): 0.0}).items()
                },
                "default": 0.0,
            }
            for group in groups
        ],
    }
    return json.dumps(document, allow_nan=False) + "\n"


def trial_floors(arms: pl.DataFrame) -> dict[str, dict[str, float]]:
    """By arm and slot, from rows of `experiment_arms`."""
    trials = arms.filter(pl.col("arm") != BEST).partition_by("arm", as_dict=True)
    return {arm: dict(rows.select("slot", "floor").rows()) for (arm,), rows in trials.items()}


def model_groups(
    floors: dict[tuple[str, str], float],
    trials: dict[str, dict[str, float]],
    split: Split,
    day: date,
) -> list[ModelGroup]:
    """A group for each arm. It has the recommended `floors`, but for the slots that it tries."""
    groups = []
    for arm, weight in split.weights.items():
        tried = trials.get(arm, {})
        own = {key: floor for key, floor in floors.items() if key[0] not in tried}
        own |= {(slot, _ANY): floor for slot, floor in tried.items()}
        groups.append(ModelGroup(split.version(day, arm), own, weight))
    return groups


def render(request: ExportRequest) -> Export:
    reader, settings = request.reader, request.reader.settings
    arms = reader.read("experiment_arms")
    slots, notes = exported_slots(request, arms["slot"])
    known = server_keys(request, "prebid")
    keyed = known.for_slots(slots.sort("all_day_reserve", "slot")["slot"].to_list())
    notes += keyed.notes
    names = [key for slot in slots["slot"] for key in keyed.keys[slot]]
    every_name = sorted({*known.every_key, *names})
    delimiter = min(_DELIMITERS, key=lambda mark: sum(mark in name for name in names))
    for problem, unfit in _unfit_names(names, every_name, delimiter).items():
        if unfit:
            notes.append(f"No rule for {listed(unfit, None)}: {problem}. Rename them.")
            names = [name for name in names if name not in unfit]
    fit = set(names)
    keys = {slot: [key for key in own if key in fit] for slot, own in keyed.keys.items()}
    counts = pl.Series([len(keys[slot]) for slot in slots["slot"]], dtype=pl.Int64)
    slots = slots.with_columns(keys=counts).filter(pl.col("keys") > 0)
    sizes = size_floors(request, slots)
    slots = _within_limit(request, slots, sizes, notes)
    sizes = sizes.join(slots, on="slot", how="semi")

    prices = reader.read("reserve_prices", "slot", "hour", "reserve", "is_recommended")
    ruled = slots.filter("is_exported").select("slot", "all_day_reserve")
    own = prices.filter("is_recommended").join(ruled, on="slot")
    rules = pl.concat([own.with_columns(size=pl.lit(_ANY)), sizes], how="diagonal")
    rules = rules.sort("slot", "size", "hour")
    has_size = len(sizes) > 0 or _confuses_cache(every_name)
    schema = Schema((settings.floor_files.prebid_field, "size")[: 1 + has_size], delimiter)

    trials = trial_floors(arms.join(slots, on="slot", how="semi", maintain_order="left"))
    split = _split(request, trials, slots, notes)

    def text(hour: int, column: str) -> str:
        rows = rules.filter(hour=hour).select("slot", "size", column).iter_rows()
        groups = model_groups({(a, b): floor for a, b, floor in rows}, trials, split, reader.day)
        groups = [_under_keys(group, keys) for group in groups]
        return floors_file(groups, schema, settings.currency, reader.day, split.skip_rate)

    name = Path(request.file_name)
    hourly = {f"{name.stem}-{hour:02}{name.suffix}": text(hour, "reserve") for hour in range(24)}
    all_day = text(0, "all_day_reserve")
    if cost := all_day_cost(request, slots):
        notes.append(
            f"{name} has one floor for the whole day. The hourly files beside it, in "
            f"{settings.timezone} time, are what is evaluated, and earn about {cost} more."
        )
    count = sum(slots["keys"]) + sum(sizes.join(slots, on="slot")["keys"]) // 24
    if count > _SERVER_RULES or max(map(len, [all_day, *hourly.values()])) > _SERVER_BYTES:
        notes.append(
            f"Prebid.js takes these {count:,} rules, but by default Prebid Server takes "
            f"{_SERVER_RULES} and 100 KB. For that, set `floor_files.prebid_max_rules`."
        )
    return Export(all_day, hourly, notes)


def _under_keys(group: ModelGroup, keys: dict[str, list[str]]) -> ModelGroup:
    floors = group.floors.items()
    return replace(group, floors={(k, size): f for (slot, size), f in floors for k in keys[slot]})


def _split(request: ExportRequest, trials: dict, slots: pl.DataFrame, notes: list[str]) -> Split:
    wishes = request.reader.settings.experiments
    if not wishes.is_enabled:
        return Split.of(0, 0)
    split = Split.of(wishes.control_share, wishes.trial_share if trials else 0)
    note = f"The file is an experiment: {split.skip_rate}% of auctions get no floor"
    if (slots["lowest_reserve"] > 0).any():
        note += ", not even the minimum that your settings or contracts ask for"
    if trials:
        count = len(next(iter(trials.values())))
        note += f", and {100 - split.weights[BEST]}% of the others try new floors on {count:,}"
        note += " first-price slot(s)"
    notes.append(f"{note}. Log each auction's arm, or set `experiments.is_enabled = false`.")
    return split


def _unfit_names(names: list[str], every_name: list[str], delimiter: str) -> dict[str, list[str]]:
    spellings = Counter(name.lower() for name in every_name)
    return {
        "Prebid ignores case, so each would share a floor with another slot": [
            name for name in names if spellings[name.lower()] > 1
        ],
        "Prebid would read the name as a wildcard or as two fields": [
            name for name in names if name == _ANY or delimiter in name
        ],
    }


def _confuses_cache(names: list[str]) -> bool:
    """Prebid.js caches floors in an object, under the name read as a dotted path.

    There `a` finds what `a.b` left, and `constructor` finds JavaScript's own. A second field, which
    is appended to the name, keeps them apart.
    """
    lower = {name.lower() for name in names}
    taken = {name[:at] for name in lower for at, mark in enumerate(name) if mark == "."}
    return not lower.isdisjoint(taken | {"constructor", "__proto__"})


def _within_limit(
    request: ExportRequest, slots: pl.DataFrame, sizes: pl.DataFrame, notes: list[str]
) -> pl.DataFrame:
    """The slots whose rules earn most; first those that guard a contract."""
    limit = request.reader.settings.floor_files.prebid_max_rules
    if limit is None:
        return slots
    counts = sizes.group_by("slot").agg(rules=1 + pl.col("size").n_unique())
    rules = pl.col("rules").fill_null(1) * pl.col("keys")
    ranked = slots.join(counts, on="slot", how="left").sort(
        "is_raised_by_contracts", pl.col("rule_value") / rules, "auctions", "slot", descending=True
    )
    room, fits = limit, []
    for count in ranked.select(rules).to_series():
        fits.append(count <= room)
        room -= count * fits[-1]
    is_kept = pl.Series(fits, dtype=pl.Boolean)
    if len(dropped := ranked.filter(~is_kept)):
        notes.append(
            f"The limit of {limit:,} rules (`floor_files.prebid_max_rules`) leaves out "
            f"{listed(dropped['slot'])}. That gives up about "
            f"{per_day(request, float(dropped['rule_value'].sum()))}, of "
            f"{per_day(request, float(ranked['rule_value'].sum()))} that all floors add."
        )
    return ranked.filter(is_kept)
