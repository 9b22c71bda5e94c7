"""The floor that an exported file gives each auction, looked up as its ad server would."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.floors_file import ANY, DOMAIN, FloorsFile, Group, floors_file_of
from pipeline.publish.formulas import as_text
from pipeline.reserves.evidence.arms import BEST, read_names
from pipeline.reserves.floor_table import BUILT_IN, HOUR, SITE, request_of
from pipeline.settings.reserves import PREBID_FIELDS
from pipeline.steps.server_keys import ServerKeys

ALL_DAY, FOR_SCRIPT, SHEET = (
    "prebid-floors.json",
    "prebid-floors-page.json",
    "gam-pricing-rules.csv",
)
HOURLY = [f"prebid-floors-{hour:02}.json" for hour in range(24)]

_SLOT_FIELDS = ("adUnitCode", "gptSlot")
_COLUMNS = {theirs: ours for ours, theirs in PREBID_FIELDS.items()} | {"hourOfDay": HOUR}


@dataclass(frozen=True)
class Arm:
    role: str
    share: float
    floors: np.ndarray
    """Of each auction."""


def prebid_arms(
    file: FloorsFile, auctions: pl.DataFrame, known: ServerKeys, attributes: Sequence[str]
) -> list[Arm]:
    versions = [str(group.written.get("modelVersion")) for group in file.groups]
    roles = dict(read_names(pl.Series(versions)).filter("is_ours").select("arm", "role").rows())
    total = sum(group.weight for group in file.groups)
    return [
        Arm(
            roles.get(version, BEST),
            group.weight / total,
            _of_group(group, auctions, known, attributes),
        )
        for version, group in zip(versions, file.groups, strict=True)
    ]


def parsed(text: bytes, rates: Mapping[str, float]) -> FloorsFile:
    return floors_file_of(json.loads(text)).with_rates(rates)


def _of_group(
    group: Group, auctions: pl.DataFrame, known: ServerKeys, attributes: Sequence[str]
) -> np.ndarray:
    columns = _COLUMNS | {known.site_field: SITE}
    logged = {f: columns.get(f, f) for f in group.fields if f not in _SLOT_FIELDS}
    # A file that names one value of a field that the log lacks, such as its domain, is for that.
    assumed = {}
    for at, field in enumerate(group.fields):
        if (field == DOMAIN or field not in (*columns, *attributes)) and len(
            named := {key[at] for key in group.rules} - {ANY}
        ) == 1:
            assumed[field] = named.pop()

    hosts = {value for key in group.rules for value in key if value.startswith("www.")}

    def floor_of(slot: str, request: dict[str, str]) -> float:
        values = assumed | {field: request[c] for field, c in logged.items() if c in request}
        if (host := f"www.{values.get(DOMAIN)}") in hosts:
            values[DOMAIN] = host
        keys = known.keys_of(slot) or [ANY]
        return max(group.floor(values | dict.fromkeys(_SLOT_FIELDS, key)) for key in keys)

    return _each(auctions, list(logged.values()), floor_of)


def sheet_arms(
    text: bytes, auctions: pl.DataFrame, known: ServerKeys, own: np.ndarray
) -> list[Arm]:
    """Of the pricing rules that match, the highest holds. An ad unit with none keeps its `own`."""
    sheet, rules = csv.DictReader(io.StringIO(text.decode())), defaultdict(list)
    fields = [field for field in sheet.fieldnames or () if field in BUILT_IN]
    for row in sheet:
        rules[row["ad_unit"]].append(row)

    def floor_of(slot: str, request: dict[str, str]) -> float:
        matching = (
            float(row["floor"])
            for key in known.keys_of(slot)
            for row in rules.get(as_text(key), ())
            if all(row[field] in ("", as_text(request.get(field, ""))) for field in fields)
        )
        return max(matching, default=np.nan)

    floors = _each(auctions, fields, floor_of)
    return [Arm(BEST, 1.0, np.where(np.isnan(floors), own, floors))]


def _each(
    auctions: pl.DataFrame, fields: Sequence[str], floor_of: Callable[[str, dict[str, str]], float]
) -> np.ndarray:
    """Asks once for each kind of request."""
    columns = ["slot", *sorted({f if f in (*BUILT_IN, HOUR) else "attributes" for f in fields})]
    requests = auctions.select(columns)
    kinds = requests.unique()
    found = [floor_of(row["slot"], request_of(row)) for row in kinds.iter_rows(named=True)]
    kinds = kinds.with_columns(found=pl.Series(found, dtype=pl.Float64))
    joined = requests.join(kinds, on=columns, how="left", nulls_equal=True, maintain_order="left")
    return joined["found"].to_numpy()
