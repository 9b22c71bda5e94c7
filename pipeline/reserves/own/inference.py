"""Find the table behind one slot's logged floors, by whichever logged fields explain them.

A field is taken if it shortens the description: an auction off its rule costs 1, and a rule or a
change of a rule from one day to the next costs a little more. So one auction never makes a rule.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from pipeline.reserves.floor_table import ANY, FloorTable, Request, in_order

USUAL_SHARE = 0.05
"""A floor or an audience with less of a slot's auctions is not a usual one."""

_RULE_COST = 1.5
_MOST_FIELDS = 4


@dataclass(frozen=True)
class Sighting:
    day: date
    request: Request
    floor: float
    auctions: int


@dataclass(frozen=True)
class Inferred:
    table: FloorTable
    is_known: bool
    """False if the floors vary by something that is not logged. Rules are then the lowest usual."""


def infer_floors(sightings: list[Sighting]) -> Inferred:
    best = _Grouping(sightings, ())
    logged = {field for sighting in sightings for field in sighting.request}
    while best.misses and len(best.fields) < _MOST_FIELDS and (more := logged - set(best.fields)):
        wider = min(
            (_Grouping(sightings, (*best.fields, field)) for field in in_order(more)),
            key=lambda grouping: grouping.cost,
        )
        if wider.cost >= best.cost:
            break
        best = wider
    return best.inferred()


def lowest_usual(floors: Iterable[tuple[float, float]]) -> float:
    """Of (floor, auctions) pairs."""
    ranked = sorted(floors)
    needed = USUAL_SHARE * sum(auctions for _, auctions in ranked)
    for floor, auctions in ranked:
        if (needed := needed - auctions) <= 0:
            return floor
    return 0.0


class _Grouping:
    """The sightings in cells, one for each value of some fields."""

    def __init__(self, sightings: list[Sighting], fields: tuple[str, ...]) -> None:
        self.fields = in_order(fields)
        self._cells: dict[tuple[str, ...], dict[date, Counter[float]]] = defaultdict(dict)
        for seen in sorted(sightings, key=lambda seen: seen.day):
            key = tuple(seen.request.get(field, ANY) for field in self.fields)
            self._cells[key].setdefault(seen.day, Counter())[seen.floor] += seen.auctions
        days = [floors for cell in self._cells.values() for floors in cell.values()]
        self._auctions = sum(floors.total() for floors in days)
        self._strays = self._auctions - sum(floors[_commonest(floors)] for floors in days)
        self._changes = [
            (key, day)
            for key, cell in self._cells.items()
            for (day, before), (_, after) in pairwise(cell.items())
            if _commonest(before) != _commonest(after)
        ]
        newest = Counter(_commonest([*cell.values()][-1]) for cell in self._cells.values())
        rules = newest.total() - max(newest.values())
        self.misses = self._strays + len(self._changes)
        self.cost = self._strays + _RULE_COST * (len(self._changes) + rules)

    def inferred(self) -> Inferred:
        # One change of a rule is an edit. More are floors that vary, seen in few auctions.
        repeated = len(self._changes) - len({key for key, _ in self._changes})
        is_known = self._strays + repeated <= USUAL_SHARE * self._auctions
        outdated = max((day for _, day in self._changes), default=None) if is_known else None
        cells = {
            key: floors
            for key, cell in self._cells.items()
            if (
                floors := sum(
                    (f for d, f in cell.items() if not outdated or d > outdated), Counter()
                )
            )
        }
        default = lowest_usual(pair for floors in cells.values() for pair in floors.items())
        rules = {
            key: _commonest(floors) if is_known else lowest_usual(floors.items())
            for key, floors in cells.items()
            if ANY not in key
        }
        rules = {key: floor for key, floor in rules.items() if floor != default}
        table = FloorTable(self.fields, {(ANY,) * len(self.fields): default} | rules)
        return Inferred(FloorTable.of_rules(table.named_rules()), is_known)


def _commonest(floors: Counter[float]) -> float:
    return min(floors, key=lambda floor: (-floors[floor], floor))
