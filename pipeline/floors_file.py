"""A Prebid floors file as it was written, and the floor that it gives a request.

Whatever its schema and spelling, it is held as the `data` of schema 2 in Prebid.js's spelling,
which Prebid Server reads too. Keys that mean nothing to us are kept.
"""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import Any

ANY = "*"
DOMAIN = "domain"
Key = tuple[str, ...]
Json = dict[str, Any]

_OF_A_GROUP = ("schema", "values", "default", "modelVersion", "modelWeight")
_SPELLINGS = {
    name.lower(): name
    for name in (
        *_OF_A_GROUP, "floors", "data", "enabled", "enforcement", "fields", "delimiter", "currency",
        "floorsSchemaVersion", "modelGroups", "modelTimestamp", "floorProvider", "floorMin",
        "floorMinCur", "skipRate", "noFloorSignalBidders", "useFetchDataRate",
    )
}  # fmt: skip


def lowered(key: Iterable[str]) -> Key:
    return tuple(value.lower() for value in key)


def plain_site(domain: str) -> str:
    """As the warehouse has it."""
    return domain.lower().removeprefix("www.")


def site_spellings(site: str) -> tuple[str, ...]:
    """Prebid.js looks floors up by the page's whole host, though it tells bidders the plain one."""
    return (site,) if site == ANY else (site, f"www.{site}")


def matching_key(rules: Container[Key], key: Key) -> Key | None:
    """The rule that wins for a request with these values, all in lower case."""
    if key in rules:
        return key
    for is_wild in _wildcard_patterns(len(key))[1:]:
        pattern = tuple(ANY if wild else value for wild, value in zip(is_wild, key, strict=True))
        if pattern in rules:
            return pattern
    return None


@cache
def _wildcard_patterns(count: int) -> list[tuple[bool, ...]]:
    return sorted(product((False, True), repeat=count), key=sum)


@dataclass(frozen=True)
class Group:
    written: Json
    shared: Json
    """The file's own keys, which hold wherever the group has none."""

    rate: float = 1.0
    """What a unit of its currency is worth in the configured one."""

    def setting(self, name: str, otherwise: Any) -> Any:
        return self.written.get(name, self.shared.get(name)) or otherwise

    @property
    def weight(self) -> int:
        return int(self.written["modelWeight"])

    @property
    def currency(self) -> str:
        return str(self.setting("currency", "USD")).upper()

    @cached_property
    def floor_min(self) -> float:
        return float(self.setting("floorMin", 0))

    @cached_property
    def fields(self) -> Key:
        return tuple(self.written.get("schema", {}).get("fields") or ())

    @property
    def delimiter(self) -> str:
        return str(self.written.get("schema", {}).get("delimiter") or "|")

    @cached_property
    def values(self) -> dict[Key, float | None]:
        """As written. None is a rule that says: no floor."""
        listed = self.written.get("values") or {}
        return {tuple(name.split(self.delimiter)): floor for name, floor in listed.items()}

    @cached_property
    def rules(self) -> dict[Key, float | None]:
        """As they are looked up: in lower case, and with the default."""
        rules = {lowered(key): floor for key, floor in self.values.items()}
        anything = (ANY,) * len(self.fields)
        if rules.get(anything) is None and self.written.get("default") is not None:
            rules[anything] = self.written["default"]
        return rules

    def in_force(self, value: float | None) -> float:
        """`floorMin` raises a rule's floor, but gives none where no rule matches."""
        return 0.0 if value is None else max(value, self.floor_min, 0.0)

    def floor(self, request: Mapping[str, str]) -> float:
        """For a request by Prebid's names of fields, in the configured currency."""
        key = matching_key(self.rules, lowered(request.get(f) or ANY for f in self.fields))
        return 0.0 if key is None else self.rate * self.in_force(self.rules[key])

    def mapped(self, change: Callable[[Any], Any]) -> Group:
        written = dict(self.written)
        if "values" in written:
            written["values"] = {name: change(floor) for name, floor in written["values"].items()}
        if written.get("default") is not None:
            written["default"] = change(written["default"])
        return replace(self, written=written)

    def at_least(self, least: float) -> Group:
        """With a floor for every request. `floorMin` moves into the rules, or it would raise the
        new default too."""
        if least <= 0:
            return self
        least = math.ceil(round(least / self.rate * 1e4, 6)) / 1e4
        written = self.mapped(lambda floor: max(self.in_force(floor), least)).written
        written = written | {"default": written.get("default") or least}
        return replace(self, written=written | ({"floorMin": 0} if self.floor_min else {}))


@dataclass(frozen=True)
class FloorsFile:
    shared: Json
    groups: tuple[Group, ...]

    @property
    def heaviest(self) -> Group:
        return max(self.groups, key=lambda group: group.weight)

    @property
    def skipped_share(self) -> float:
        skipped = (g.weight * min(float(g.setting("skipRate", 0)) / 100, 1) for g in self.groups)
        return sum(skipped) / sum(group.weight for group in self.groups)

    def with_rates(self, rates: Mapping[str, float | None]) -> FloorsFile:
        groups = (replace(group, rate=rates.get(group.currency) or 1.0) for group in self.groups)
        return replace(self, groups=tuple(groups))


def floors_file_of(document: Any, is_for_server: bool = False) -> FloorsFile:
    """From floors data, or the whole `floors` object of a page or a request.

    Raises ValueError for what Prebid would drop without a word.
    """
    if not is_for_server:
        with suppress(KeyError):  # Prebid.js knows one spelling, and ignores keys in any other.
            return _read(document, dict, is_for_server)
    return _read(document, _respelled, is_for_server)


def _read(document: Any, spelled: Callable[[Any], Json], is_for_server: bool) -> FloorsFile:
    outer = spelled({**document})
    outer = spelled(outer.get("floors", outer))
    data, outer = (spelled(outer["data"]), outer) if "data" in outer else (outer, {})
    # Earlier versions of Prebid Server had it as text.
    stated = data.get("floorsSchemaVersion") or 1
    if (version := int(stated) if stated in ("1", "2") else stated) not in (1, 2):
        raise ValueError(f"`floorsSchemaVersion` is {stated!r}, but Prebid knows only 1 and 2.")
    shared = {k: v for k, v in data.items() if k not in (*_OF_A_GROUP, "modelGroups")}
    if version == 1 and ("values" in data or "default" in data):
        listed = [{name: data[name] for name in _OF_A_GROUP if name in data} | {"modelWeight": 100}]
    else:
        listed = [spelled(group) for group in data["modelGroups"]]
    if outer.get("enabled") is False:
        listed = [{"modelWeight": 100, "schema": {"fields": ["size"]}, "values": {ANY: 0}}]
        shared, outer = {"currency": shared.get("currency", "USD")}, {}
    shared = _with_outer(shared | {"floorsSchemaVersion": 2}, outer, is_for_server)
    if _silenced(outer):  # An empty list gives way to that around the data.
        silent = {"noFloorSignalBidders": _silenced(outer)}
        listed = [g | silent if g.get("noFloorSignalBidders") == [] else g for g in listed]
    groups = [_checked(Group(written, shared)) for written in _with_whole_weights(listed)]
    if is_for_server:
        groups = [_as_on_the_server(group, outer) for group in groups]
    elif "floorMin" in outer:  # On a page it overrides those of the data.
        own = ({k: v for k, v in group.written.items() if k != "floorMin"} for group in groups)
        groups = [Group(written, shared) for written in own]
    return FloorsFile(shared, tuple(groups))


def _respelled(part: Any) -> Json:
    """Prebid Server reads keys in any case, and writes them in lower case."""
    named = {_SPELLINGS.get(key.lower(), key): value for key, value in part.items()}
    return named | {"schema": _respelled(named["schema"])} if named.get("schema") else named


def _silenced(outer: Json) -> Any:
    return (outer.get("enforcement") or {}).get("noFloorSignalBidders")


def _with_outer(shared: Json, outer: Json, is_for_server: bool) -> Json:
    """Move into the data those settings from around it that a fetched file can hold."""
    moved = {"noFloorSignalBidders": silent} if (silent := _silenced(outer)) else {}
    if "skipRate" not in shared or (is_for_server and not shared["skipRate"]):
        moved |= {"skipRate": outer["skipRate"]} if outer.get("skipRate") else {}
    moved = {name: value for name, value in moved.items() if not shared.get(name)}
    if is_for_server:
        return {name: value for name, value in (shared | moved).items() if name != "floorMin"}
    return shared | moved | ({"floorMin": outer["floorMin"]} if "floorMin" in outer else {})


def _as_on_the_server(group: Group, outer: Json) -> Group:
    """It takes `floorMin` only from around the data, and raises no floor of 0 by it."""
    least = _number("`floorMin`", outer.get("floorMin") or 0)
    if least and (stated := outer.get("floorMinCur") or group.currency).upper() != group.currency:
        raise ValueError(f"`floorMin` is in {stated}. Give it in {group.currency}, as the rules.")
    written = group.mapped(lambda floor: floor and max(floor, least)).written
    return Group({k: v for k, v in written.items() if k != "floorMin"}, group.shared)


def _with_whole_weights(groups: list[Json]) -> list[Json]:
    """Prebid.js draws a whole number, so only the whole part of the weights so far counts."""
    weights = [_number("`modelWeight`", group.get("modelWeight", 1)) for group in groups]
    ends = [0, *(math.floor(end) for end in accumulate(weights))]
    drawn = zip(groups, pairwise(ends), strict=True)
    if kept := [group | {"modelWeight": b - a} for group, (a, b) in drawn if b > a]:
        return kept
    raise ValueError("none of its model groups has a `modelWeight` of 1 or more.")


def _checked(group: Group) -> Group:
    if group.written.get("default") is not None:
        _price("default", group.written["default"])
    elif not group.values:
        raise KeyError("values")
    for key, floor in group.values.items():
        name = group.delimiter.join(key)
        if len(key) != len(group.fields):
            count = len(group.fields)
            raise ValueError(f"the rule {name!r} needs {count} part(s), one for each field.")
        if floor is not None:
            _price(name, floor)
    if not all(isinstance(field, str) for field in group.fields):
        raise TypeError("fields")
    for name in ("floorMin", "skipRate"):
        _number(f"`{name}`", group.setting(name, 0))
    # To Prebid.js a negative floor is 0, but Prebid Server would pass it on to bidders.
    return group.mapped(lambda floor: floor and max(floor, 0))


def _price(name: str, floor: object) -> None:
    if isinstance(floor, bool) or not isinstance(floor, int | float) or not math.isfinite(floor):
        raise ValueError(f"the floor of {name!r} is {floor!r}, not a number.")


def _number(name: str, value: Any) -> float:
    """Prebid.js takes these as text too."""
    try:
        if 0 <= (number := float(value)) < math.inf:
            return number
    except TypeError, ValueError:
        pass
    raise ValueError(f"{name} is {value!r}, not a number of 0 or more.")
