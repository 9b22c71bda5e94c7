"""Floors by audience, with wildcards, looked up as Prebid does.

Of the rules that match a request, the one with the fewest wildcards wins, and of those the one
whose wildcards come last. Case does not count.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import polars as pl

from pipeline.floors_file import ANY, lowered, matching_key

HOUR, SLOT, SITE = "hour", "slot", "site"
BUILT_IN = (SITE, "media_type", "size", "country", "device")
"""The audiences that are columns of `auctions`. Any other is a key of its `attributes`."""

Request = Mapping[str, str]


@dataclass(frozen=True)
class FloorTable:
    fields: tuple[str, ...]
    rules: dict[tuple[str, ...], float]

    @classmethod
    def flat(cls, floor: float) -> FloorTable:
        return cls((), {(): floor})

    @classmethod
    def of_rules(cls, rules: Iterable[tuple[Request, float]]) -> FloorTable:
        """From rules that name only the fields that they test."""
        listed = list(rules)
        fields = in_order({field for audience, _ in listed for field in audience})
        return cls(fields, {tuple(a.get(f, ANY) for f in fields): floor for a, floor in listed})

    @classmethod
    def tabulated(
        cls, values: Mapping[str, Iterable[str]], floor_of: Callable[[Request], float]
    ) -> FloorTable:
        """The rules that give `floor_of`, which treats all but the listed values alike."""
        fields = in_order(values)
        rules = missing_rules(fields, values, floor_of, known={}, default=None)
        return cls.of_rules(cls(fields, rules).named_rules())

    @classmethod
    def by_hour(cls, tables: Mapping[str, FloorTable]) -> FloorTable:
        """From a table for each hour, and one for `ANY`."""
        if all(table == tables[ANY] for table in tables.values()):
            return tables[ANY]
        values = merged_values(table.values for table in tables.values())
        whole = cls.tabulated(
            values | {HOUR: [hour for hour in tables if hour != ANY]},
            lambda request: tables[request[HOUR]].floor(request),
        )
        whole._parts.update({((HOUR, hour),): table for hour, table in tables.items()})
        return whole

    @cached_property
    def _parts(self) -> dict[tuple[tuple[str, str], ...], FloorTable]:
        """What `given` has found. Each hour's is asked for many times."""
        return {}

    @cached_property
    def values(self) -> dict[str, list[str]]:
        """Those that rules name, by field."""
        return {
            field: sorted({key[at] for key in self.rules} - {ANY})
            for at, field in enumerate(self.fields)
        }

    @cached_property
    def _lowered(self) -> dict[tuple[str, ...], float]:
        return {lowered(key): floor for key, floor in self.rules.items()}

    def floor(self, request: Request) -> float:
        key = lowered(request.get(field) or ANY for field in self.fields)
        return _look_up(self._lowered, key) or 0.0

    def named_rules(self) -> list[tuple[dict[str, str], float]]:
        return [
            (
                {
                    field: value
                    for field, value in zip(self.fields, key, strict=True)
                    if value != ANY
                },
                floor,
            )
            for key, floor in self.rules.items()
        ]

    def mapped(self, change: Callable[[float], float]) -> FloorTable:
        return FloorTable(self.fields, {key: change(floor) for key, floor in self.rules.items()})

    def given(self, known: Request) -> FloorTable:
        """The table for the requests that have these values."""
        if known.keys().isdisjoint(self.fields):
            return self
        if (key := tuple(known.items())) not in self._parts:
            self._parts[key] = self._given(known)
        return self._parts[key]

    def _given(self, known: Request) -> FloorTable:
        if len(self.fields) == 1:
            return FloorTable.flat(self.floor(known))
        matching = [
            audience
            for audience, _ in self.named_rules()
            if all(audience.get(f, value).lower() == value.lower() for f, value in known.items())
        ]
        values = merged_values({f: [v] for f, v in a.items() if f not in known} for a in matching)
        return FloorTable.tabulated(values, lambda request: self.floor({**request, **known}))


NO_FLOOR = FloorTable.flat(0.0)


def in_order(fields: Iterable[str]) -> tuple[str, ...]:
    """One order for all tables, so that ties between rules fall the same way in each."""
    first = (SLOT, *BUILT_IN)
    return tuple(sorted(fields, key=lambda f: (first.index(f) if f in first else len(first), f)))


def matches(audience: Request, request: Request) -> bool:
    """Whether the request has all of the audience's values."""
    return all(
        request.get(field, ANY).lower() == value.lower() for field, value in audience.items()
    )


def merged_values(parts: Iterable[Mapping[str, Iterable[str]]]) -> dict[str, list[str]]:
    """Each field's values from all parts, in one spelling each."""
    found: dict[str, dict[str, str]] = {}
    for part in parts:
        for field, values in part.items():
            for value in values:
                found.setdefault(field, {}).setdefault(value.lower(), value)
    return {field: sorted(spellings.values()) for field, spellings in found.items()}


def missing_rules(
    fields: tuple[str, ...],
    values: Mapping[str, Iterable[str]],
    floor_of: Callable[[Request], float],
    known: Mapping[tuple[str, ...], float],
    default: float | None,
    prefix: tuple[str, ...] = (),
) -> dict[tuple[str, ...], float]:
    """The rules to add to the `known` ones, whose keys are in lower case, to give `floor_of`.

    General rules come first, and a more special one is added only where they give another floor.
    Keys start with `prefix`.
    """
    added, every = {}, dict(known)
    keys = product(*((ANY, *values.get(field, ())) for field in fields))
    for key in sorted(keys, key=lambda key: -key.count(ANY)):
        wanted, whole = floor_of(dict(zip(fields, key, strict=True))), lowered((*prefix, *key))
        if (default if (found := _look_up(every, whole)) is None else found) != wanted:
            added[(*prefix, *key)] = every[whole] = wanted
    return added


def _look_up(rules: Mapping[tuple[str, ...], float], key: tuple[str, ...]) -> float | None:
    return None if (found := matching_key(rules, key)) is None else rules[found]


def request_of(row: Mapping[str, object]) -> dict[str, str]:
    """The fields of a row of `auctions`, or of a summary with the same columns."""
    attributes = json.loads(str(row.get("attributes") or "{}"))
    named = attributes | {field: row.get(field) for field in (*BUILT_IN, HOUR)}
    return {field: str(value) for field, value in named.items() if value not in (None, "")}


def floors_of(tables: Mapping[str, FloorTable], auctions: pl.DataFrame) -> pl.Series:
    """Each auction's floor in its slot's table; null for a slot that has none."""
    present = {slot: tables[slot] for slot in auctions["slot"].unique() if slot in tables}
    fields = {field for table in present.values() for field in table.fields}
    columns = ["slot", *sorted({f if f in (*BUILT_IN, HOUR) else "attributes" for f in fields})]
    flat = {slot: table.floor({}) for slot, table in present.items() if not table.fields}
    floors = auctions["slot"].replace_strict(flat, default=None, return_dtype=pl.Float64)
    if not fields:
        return floors
    kinds = auctions.select(columns).filter(pl.col("slot").is_in(present.keys() - flat)).unique()
    found = [present[row["slot"]].floor(request_of(row)) for row in kinds.iter_rows(named=True)]
    kinds = kinds.with_columns(found=pl.Series(found, dtype=pl.Float64))
    joined = auctions.select(columns).join(
        kinds, on=columns, how="left", nulls_equal=True, maintain_order="left"
    )
    return floors.fill_null(joined["found"])


def tables_of(rows: pl.DataFrame) -> dict[str | None, FloorTable]:
    """By slot, from stored rows of `slot`, `audience` and `floor`."""
    rules: dict[str | None, list[tuple[Request, float]]] = {}
    for slot, audience, floor in rows.select("slot", "audience", "floor").iter_rows():
        rules.setdefault(slot, []).append((json.loads(audience) if audience else {}, floor))
    return {slot: FloorTable.of_rules(listed) for slot, listed in rules.items()}


def rows_of(tables: Mapping[str | None, FloorTable]) -> pl.DataFrame:
    rows = [
        (slot, json.dumps(audience, ensure_ascii=False) if audience else None, floor)
        for slot, table in tables.items()
        for audience, floor in table.named_rules()
    ]
    schema = {"slot": pl.String, "audience": pl.String, "floor": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").sort("slot", "audience")
