"""`reserves.own_floors`: the publisher's Prebid floors file, or a sheet of slots and floors."""

import json
import math
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from pipeline.errors import UsageError, located
from pipeline.settings import Settings
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.sheets.reader import Row, parse_sheet
from pipeline.sheets.slots import slot_map
from pipeline.spelling.text import UnknownEncodingError, decode, squashed

_ANY, _SLOT = "*", "slot"
_SLOT_FIELDS = ("adUnitCode", "gptSlot")


@dataclass(frozen=True)
class GivenFloors:
    fields: tuple[str, ...]
    """`slot` and audiences, in the order that breaks ties between rules."""

    rules: dict[tuple[str, ...], float]
    slot_field: str | None = None
    """The Prebid field whose keys stand for slots; None where they are slots' names."""


def given_floors_and_keys(settings: Settings, day: date) -> object:
    """All that the own floors take from users' files. They hold for every day."""
    return (given := given_floors(settings)) and (given, slot_map(settings).keys)


def given_floors(settings: Settings) -> GivenFloors | None:
    if (path := settings.reserves.own_floors) is None:
        return None
    try:
        content = path.read_bytes()
    except OSError as error:
        problem = f"it cannot be read: {error.strerror}. Check `reserves.own_floors`."
        raise UsageError(located(path, None, problem)) from None
    if (text := _json_text(path, content)) is not None:
        return _from_prebid(path, text, settings.currency, settings.floor_files.prebid_field)
    given = parse_sheet(
        _from_sheet, path, (_SLOT, "floor"), settings.logs.attributes, settings.currency
    )
    if not given.rules:
        problem = "it has no floors. If you have none, give it the row `*,0` under `slot,floor`."
        raise UsageError(located(path, None, problem))
    return given


def _json_text(path: Path, content: bytes) -> str | None:
    try:
        text = decode(content).strip("\x1a \t\r\n")
    except UnknownEncodingError:
        return None
    return text if text.startswith(("{", "[")) or path.suffix.lower() == ".json" else None


def _from_sheet(rows: list[Row], attributes: tuple[str, ...], currency: str) -> GivenFloors:
    if not rows:
        return GivenFloors((), {})
    known = {squashed(name): name for name in (_SLOT, *PREBID_FIELDS, *attributes)}
    known |= {squashed(theirs): ours for ours, theirs in PREBID_FIELDS.items()}
    columns = [column for column in rows[0].cells if column not in ("floor", "currency")]
    if unknown := [column for column in columns if squashed(column) not in known]:
        raise rows[0].error(
            f"the column `{unknown[0]}` is no audience. Use {', '.join(PREBID_FIELDS)} or a name "
            "in `logs.attributes`, or remove it."
        )
    columns.sort(key=lambda column: list(known).index(squashed(column)))
    rules: dict[tuple[str, ...], float] = {}
    first: dict[tuple[str, ...], Row] = {}
    for row in rows:
        if (row.cells.get("currency") or currency).upper() != currency:
            raise row.error(f"the floor is in {row.cells['currency']}. Give it in {currency}.")
        key = tuple(row.text(c) if c == _SLOT else row.cells[c] or _ANY for c in columns)
        earlier = first.setdefault(tuple(value.lower() for value in key), row)
        if earlier.number("floor") != row.number("floor"):
            raise row.error(
                f"line {earlier.line} gives the same audience another floor. Remove one."
            )
        rules[key] = round(row.number("floor"), 4)
    return GivenFloors(tuple(known[squashed(column)] for column in columns), rules)


@lru_cache(maxsize=2)
def _from_prebid(path: Path, text: str, currency: str, wanted_field: str) -> GivenFloors:
    try:
        return _rules_of(_main_group(json.loads(text)), currency, wanted_field)
    except json.JSONDecodeError as error:
        problem = f"not valid JSON: {error.msg}. Mend it, or save the file again."
        raise UsageError(located(path, error.lineno, problem)) from None
    except ValueError as error:
        raise UsageError(located(path, None, str(error))) from None
    except (AttributeError, KeyError, TypeError):
        problem = "it is no Prebid floors file. That has `schema.fields` and `values`."
        raise UsageError(located(path, None, problem)) from None


def _main_group(document: dict[str, Any]) -> dict[str, Any]:
    """The heaviest model group, with what it inherits. A page's whole `floors` object will do."""
    document = document.get("floors", document)
    data = document | document.get("data", {})
    groups = data.get("modelGroups") or [{}]
    return data | max(groups, key=lambda group: group.get("modelWeight", 1))


def _rules_of(group: dict[str, Any], currency: str, wanted_field: str) -> GivenFloors:
    if (stated := group.get("currency", "USD").upper()) != currency:
        raise ValueError(f"its floors are in {stated}. Give them in {currency}, or set `currency`.")
    if str(group.get("modelVersion")).startswith("slotyield-"):
        raise ValueError("it is a file that Slotyield wrote. Name the one that you served before.")
    schema = group["schema"] if group.get("values") or "default" not in group else {"fields": []}
    fields, delimiter = list(schema["fields"]), schema.get("delimiter") or "|"
    least = _price("floorMin", group.get("floorMin") or 0)
    rules = {(_ANY,) * len(fields): max(_price("default", group.get("default") or 0), least)}
    for name, floor in group.get("values", {}).items():
        if len(key := tuple(name.split(delimiter))) != len(fields):
            raise ValueError(f"the rule {name!r} needs {len(fields)} part(s), one for each field.")
        rules[key] = max(_price(name, floor), least)
    fields, rules = _for_one_domain(fields, rules)
    slot_field = next((f for f in (wanted_field, *_SLOT_FIELDS) if f in fields), None)
    ours = {theirs: name for name, theirs in PREBID_FIELDS.items()} | {slot_field: _SLOT}
    return GivenFloors(tuple(ours.get(field, field) for field in fields), rules, slot_field)


def _for_one_domain(
    fields: list[str], rules: dict[tuple[str, ...], float]
) -> tuple[list[str], dict[tuple[str, ...], float]]:
    """A file that names just one domain is taken to be for that site."""
    if "domain" not in fields:
        return fields, rules
    at = fields.index("domain")
    if len({key[at].lower() for key in rules} - {_ANY}) > 1:
        return fields, rules
    named_last = sorted(rules.items(), key=lambda rule: rule[0][at] != _ANY)
    return fields[:at] + fields[at + 1 :], {k[:at] + k[at + 1 :]: floor for k, floor in named_last}


def _price(name: str, floor: object) -> float:
    if isinstance(floor, bool) or not isinstance(floor, int | float) or not 0 <= floor < math.inf:
        raise ValueError(f"the floor of {name!r} is {floor!r}, not a number of 0 or more.")
    return round(float(floor), 4)
