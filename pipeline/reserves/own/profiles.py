"""How each slot's own floors meet its traffic, and how much of them a file can say."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product

import polars as pl

from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.floor_table import (
    ANY,
    HOUR,
    NO_FLOOR,
    SITE,
    FloorTable,
    Request,
    floors_of,
    request_of,
)
from pipeline.reserves.own.inference import USUAL_SHARE, lowest_usual

Traffic = list[tuple[Request, int]]
"""A slot's requests, each with its number of auctions."""

_HOURS: list[Request] = [{HOUR: str(hour)} for hour in range(24)]
_VIDEOS, _KIND = ("video", "video-outstream", "video-instream"), "kind of video"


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

    is_left_alone: bool = False
    """Whether a copied file gives its traffic floors that no plan can tell apart."""


def profiles(
    tables: Mapping[str | None, FloorTable],
    sightings: pl.DataFrame,
    audiences: Collection[str],
    is_copied: bool = False,
) -> dict[str | None, Profile]:
    """Of every slot with own floors or `sightings`. None stands for all other slots."""
    other = tables.get(None, NO_FLOOR)
    own = dict.fromkeys(sightings["slot"].unique().sort(), other) | dict(tables)
    varying = [slot for slot, table in own.items() if table.fields and slot is not None]
    traffic: dict[str | None, Traffic] = {}
    for row in sightings.filter(pl.col("slot").is_in(varying)).iter_rows(named=True):
        traffic.setdefault(row["slot"], []).append((request_of(row), row["auctions"]))
    if not is_copied:
        return {s: _profile(table, traffic.get(s, []), audiences) for s, table in own.items()}
    agreeing = explained({slot: own[slot] for slot in varying}, sightings)
    return {s: _of_copied(t, traffic.get(s, []), audiences, s in agreeing) for s, t in own.items()}


def explained(tables: Mapping[str, FloorTable], sightings: pl.DataFrame) -> set[str]:
    """The slots whose logged own floors are what their tables give for the logged fields."""
    rows = sightings.filter(~pl.col("is_ours"))
    is_so = (pl.col("floor") - floors_of(tables, rows)).abs() < 2 * TICK
    auctions = pl.col("auctions")
    shares = rows.with_columns(is_so=is_so).group_by("slot")
    found = shares.agg(share=auctions.filter("is_so").sum() / auctions.sum())
    return set(found.filter(pl.col("share") >= 1 - USUAL_SHARE)["slot"])


def by_kind_of_video(table: FloorTable) -> FloorTable:
    """Prebid Server has several names for what the logs call `video`."""
    named = {value.lower() for value in table.values.get("media_type", ())}
    if named.isdisjoint(_VIDEOS):
        return table
    kinds = sorted({*_VIDEOS[:2], *named.intersection(_VIDEOS)})
    others = [value for value in table.values["media_type"] if value.lower() not in _VIDEOS]

    def floor_of(request: Request) -> float:
        if request["media_type"] != "video":
            return table.floor(request)
        each = kinds if request[_KIND] == ANY else [request[_KIND]]
        return min(table.floor({**request, "media_type": kind}) for kind in each)

    values = table.values | {"media_type": [*others, "video"], _KIND: kinds}
    return FloorTable.tabulated(values, floor_of)


def _of_copied(
    table: FloorTable, traffic: Traffic, audiences: Collection[str], is_explained: bool
) -> Profile:
    """The file keeps every floor, so none stands in for another."""
    profile = _profile(table, traffic, audiences)
    logged = {field for request, _ in traffic for field in request}
    # Logged floors can vouch for a field that the log lacks, but not for the site.
    seen = {*logged, *(f for f in table.fields if is_explained and f != SITE)}
    unseen = [f for f in table.fields if f not in audiences or f not in seen]
    each = product(*((ANY, *table.values[field]) for field in unseen))
    others = [dict(zip(unseen, values, strict=True)) for values in each]
    varies = bool(unseen) and any(
        len({table.floor({**request, **more}) for more in others}) > 1 for request, _ in traffic
    )
    return replace(profile, lacking_fields=(), is_left_alone=varies)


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
