"""How each slot's own floors meet its traffic, and how much of them a file can say."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product

import polars as pl

from pipeline.reserves.floor_table import ANY, HOUR, NO_FLOOR, FloorTable, Request, request_of
from pipeline.reserves.own.inference import USUAL_SHARE, lowest_usual

Traffic = list[tuple[Request, int]]
"""A slot's requests, each with its number of auctions."""

_HOURS: list[Request] = [{HOUR: str(hour)} for hour in range(24)]


@dataclass(frozen=True)
class Profile:
    exportable: FloorTable
    """The own floors by the fields that the ad server can tell apart, and by hour."""

    lacking_fields: tuple[str, ...]
    """The other fields that they depend on."""

    own_floor: float
    """The one floor, or a typical one of several."""

    lowest_usual_floor: float
    is_by_audience: bool
    """Whether the slot's traffic meets several exportable floors."""


def profiles(
    tables: Mapping[str | None, FloorTable], sightings: pl.DataFrame, audiences: Collection[str]
) -> dict[str | None, Profile]:
    """Of every slot with own floors or `sightings`. None stands for all other slots."""
    other = tables.get(None, NO_FLOOR)
    own = dict.fromkeys(sightings["slot"].unique().sort(), other) | dict(tables)
    varying = [slot for slot, table in own.items() if table.fields and slot is not None]
    traffic: dict[str | None, Traffic] = {}
    for row in sightings.filter(pl.col("slot").is_in(varying)).iter_rows(named=True):
        traffic.setdefault(row["slot"], []).append((request_of(row), row["auctions"]))
    return {slot: _profile(table, traffic.get(slot, []), audiences) for slot, table in own.items()}


def _lowest_over(table: FloorTable, dropped: list[Request]) -> FloorTable:
    """The table without some fields: each floor is the lowest over these values of them."""
    values = {field: found for field, found in table.values.items() if field not in dropped[0]}
    return FloorTable.tabulated(
        values, lambda request: min(table.floor({**request, **more}) for more in dropped)
    )


def _profile(table: FloorTable, traffic: Traffic, audiences: Collection[str]) -> Profile:
    if not table.fields:
        return Profile(table, (), table.floor({}), table.floor({}), is_by_audience=False)
    lacking = tuple(field for field in table.fields if field not in (*audiences, HOUR))
    exportable = _lowest_over(table, _usual(table, lacking, traffic)) if lacking else table
    if HOUR in exportable.fields:
        exportable = _with_all_day(exportable)
    # Where traffic shows no hour, each is as likely as another.
    hours = _HOURS if HOUR in exportable.fields else [{}]
    met: Counter[float] = Counter()
    for (request, auctions), hour in product(traffic, hours):
        met[exportable.floor({**hour, **request})] += auctions
    met = met or Counter(exportable.rules.values())
    return Profile(exportable, lacking, _typical(met), lowest_usual(met.items()), len(met) > 1)


def _with_all_day(table: FloorTable) -> FloorTable:
    """A file without hours gets each audience's lowest floor of the day."""
    all_day = _lowest_over(table, _HOURS)
    values = table.values | {HOUR: [hour[HOUR] for hour in _HOURS]}
    return FloorTable.tabulated(
        values, lambda request: (all_day if request[HOUR] == ANY else table).floor(request)
    )


def _usual(table: FloorTable, fields: tuple[str, ...], traffic: Traffic) -> list[Request]:
    """The values of some fields that are usual on a slot; all of them, if its log does not say."""
    counts: Counter[tuple[str, ...]] = Counter()
    for request, auctions in traffic:
        if any(field in request for field in fields):
            counts[tuple(request.get(field, ANY) for field in fields)] += auctions
    if not counts:
        every = product(*((ANY, *table.values[field]) for field in fields))
        return [dict(zip(fields, key, strict=True)) for key in every]
    # From the cheapest up, so that many small audiences with a low floor count together.
    floors = {key: table.floor(dict(zip(fields, key, strict=True))) for key in counts}
    cheapest = lowest_usual((floors[key], auctions) for key, auctions in counts.items())
    return [
        dict(zip(fields, key, strict=True))
        for key, auctions in counts.items()
        if floors[key] == cheapest or auctions >= USUAL_SHARE * counts.total()
    ]


def _typical(floors: Counter[float]) -> float:
    """The geometric mean of those above 0."""
    positive = +Counter({floor: auctions * (floor > 0) for floor, auctions in floors.items()})
    if len(positive) < 2:
        return next(iter(positive), 0.0)
    logs = math.fsum(auctions * math.log(floor) for floor, auctions in positive.items())
    return round(math.exp(logs / positive.total()), 4)
