"""`reserves.own_floors`: the publisher's Prebid floors file, or a sheet of slots and floors."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

from pipeline.errors import UsageError, located
from pipeline.floors_file import FloorsFile, floors_file_of, lowered, plain_site
from pipeline.settings import Settings
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.sheets.rates import rates_on
from pipeline.sheets.reader import NOTES, TOTALS, parse_sheet
from pipeline.sheets.row import Row
from pipeline.sheets.slots import slot_map
from pipeline.spelling.text import UnknownEncodingError, decode, squashed

_ANY, _SLOT = "*", "slot"
_REQUIRED = (_SLOT, "floor")
_SLOT_FIELDS = ("adUnitCode", "gptSlot")


@dataclass(frozen=True)
class GivenFloors:
    fields: tuple[str, ...]
    """`slot` and audiences, in the order that breaks ties between rules."""

    rules: dict[tuple[str, ...], float]
    slot_field: str | None = None
    """The Prebid field whose keys stand for slots; None where they are slots' names."""

    file: FloorsFile | None = None
    """If the user named a Prebid file: that, which the Prebid exports copy."""

    by_domain: GivenFloors | None = None
    """If the file names one domain, which these rules take to be the site: the rules without
    that guess."""


def given_floors_and_keys(settings: Settings, day: date) -> object:
    """All that the own floors take from users' files."""
    return (given := given_floors(settings, day)) and (given, slot_map(settings).keys)


def given_floors(
    settings: Settings, day: date = date.max, is_for_server: bool = False
) -> GivenFloors | None:
    """The day chooses only the exchange rate, for a Prebid file in another currency."""
    if (path := settings.reserves.own_floors) is None:
        return None
    try:
        content = path.read_bytes()
    except OSError as error:
        problem = f"it cannot be read: {error.strerror}. Check `reserves.own_floors`."
        raise UsageError(located(path, None, problem)) from None
    if (text := _json_text(path, content)) is not None:
        file = _with_rates(_parsed(path, text, is_for_server), path, settings, day)
        return _from_prebid(file, settings)
    given = parse_sheet(_from_sheet, path, _REQUIRED, settings.logs.attributes, settings.currency)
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
    others = {"floor", "currency", *NOTES} - known.keys()
    columns = [column for column in rows[0].cells if squashed(column) not in others]
    if unknown := [column for column in columns if squashed(column) not in known]:
        raise rows[0].error(
            f"the column `{unknown[0]}` is no audience. Use {', '.join(PREBID_FIELDS)} or a name "
            "in `logs.attributes`. For remarks, use a column `notes`."
        )
    columns.sort(key=lambda column: list(known).index(squashed(column)))
    fields = tuple(known[squashed(column)] for column in columns)
    rules: dict[tuple[str, ...], float] = {}
    first: dict[tuple[str, ...], Row] = {}
    for row in rows[: len(rows) - bool(_total(rows))]:
        if (row.cells.get("currency") or currency).upper() != currency:
            raise row.error(f"the floor is in {row.cells['currency']}. Give it in {currency}.")
        key = tuple(row.text(c) if c == _SLOT else row.target(c) or _ANY for c in columns)
        key = _with_plain_site(fields, key)
        earlier = first.setdefault(tuple(value.lower() for value in key), row)
        if earlier.number("floor") != row.number("floor"):
            raise row.error(
                f"line {earlier.line} gives the same audience another floor. Remove one."
            )
        rules[key] = round(row.number("floor"), 4)
    return GivenFloors(fields, rules)


def _with_plain_site(fields: Sequence[str], key: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(plain_site(v) if f == "site" else v for f, v in zip(fields, key, strict=True))


def _total(rows: list[Row]) -> Row | None:
    return rows[-1] if rows[1:] and squashed(rows[-1].cells[_SLOT]) in TOTALS else None


def own_floors_notes(settings: Settings) -> list[str]:
    given, path = given_floors(settings), settings.reserves.own_floors
    if not (given and path) or given.file or not (row := parse_sheet(_total, path, _REQUIRED)):
        return []
    return [str(row.error("it is passed over as a total. If it is an ad unit, move it up."))]


@lru_cache(maxsize=4)
def _parsed(path: Path, text: str, is_for_server: bool) -> FloorsFile:
    try:
        file = floors_file_of(json.loads(text), is_for_server)
        if any(str(g.written.get("modelVersion")).startswith("slotyield-") for g in file.groups):
            raise ValueError("it is a file that Slotyield wrote. Name the one that you had before.")
        return file
    except json.JSONDecodeError as error:
        problem = f"not valid JSON: {error.msg}. Mend it, or save the file again."
        raise UsageError(located(path, error.lineno, problem)) from None
    except ValueError as error:
        raise UsageError(located(path, None, str(error))) from None
    except AttributeError, KeyError, TypeError:
        problem = "it is no Prebid floors file. That has `schema.fields` and `values`."
        raise UsageError(located(path, None, problem)) from None


def _with_rates(file: FloorsFile, path: Path, settings: Settings, day: date) -> FloorsFile:
    rates = rates_on(settings, day, {group.currency for group in file.groups})
    if lacking := sorted(currency for currency, rate in rates.items() if rate is None):
        when = f" on {day}" if day < date.max else ""
        raise UsageError(
            located(
                path,
                None,
                f"its floors are in {lacking[0]}, and `currency` is {settings.currency}. Add a "
                f"rate for {lacking[0]}{when} to {settings.logs.rates.name}, or set `currency`.",
            )
        )
    return file.with_rates(rates)


def _from_prebid(file: FloorsFile, settings: Settings) -> GivenFloors:
    """The heaviest group in our terms. Only the plans rest on these rules, never a Prebid file."""
    group = file.heaviest
    rules: dict[tuple[str, ...], float] = {(_ANY,) * len(group.fields): 0.0}
    spelled = {lowered(key): key for key in group.values}
    for key, value in group.rules.items():
        rules[spelled.get(key, key)] = round(group.rate * group.in_force(value), 4)
    wanted = (settings.floor_files.prebid_field, *_SLOT_FIELDS)
    slot_field = next((field for field in wanted if field in group.fields), None)
    ours = {theirs: name for name, theirs in settings.prebid_fields.items()} | {slot_field: _SLOT}
    if "domain" in ours and "domain" not in group.fields:
        ours["bundle"] = "site"
    # A page's own field may have a name that means something else to us.
    taken = {*ours.values(), _SLOT, "hour"}
    named = [
        ours.get(field, f"page {field}" if field in taken else field) for field in group.fields
    ]
    # Where a site has rules with `www.` and without, its pages most likely have it.
    in_order = sorted(rules.items(), key=lambda rule: any(v.startswith("www.") for v in rule[0]))
    rules = {_with_plain_site(named, key): floor for key, floor in in_order}
    whole = GivenFloors(tuple(named), rules, slot_field, file)
    fields, rules = _for_one_domain(named, rules, group.fields)
    return whole if fields == named else GivenFloors(tuple(fields), rules, slot_field, file, whole)


def _for_one_domain(
    fields: list[str], rules: dict[tuple[str, ...], float], theirs: tuple[str, ...]
) -> tuple[list[str], dict[tuple[str, ...], float]]:
    """A file that names just one domain is taken to be for that site."""
    if "domain" not in theirs:
        return fields, rules
    at = theirs.index("domain")
    if len({key[at].lower() for key in rules} - {_ANY}) > 1:
        return fields, rules
    named_last = sorted(rules.items(), key=lambda rule: rule[0][at] != _ANY)
    return fields[:at] + fields[at + 1 :], {k[:at] + k[at + 1 :]: floor for k, floor in named_last}
