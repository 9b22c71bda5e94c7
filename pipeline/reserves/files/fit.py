"""Fit a plan into what a file may hold.

All slots' rules stand in one queue, those first that are worth most. A file takes as many from its
front as fit, which is measured by writing it. Whatever is left out keeps its own floors.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pipeline.reserves.evidence.arms import ARMS, BEST, TRIALS
from pipeline.reserves.files.served import Served, Tables
from pipeline.reserves.files.slot_floors import SlotFloors
from pipeline.reserves.files.wildcards import OWN, Step, steps
from pipeline.reserves.floor_table import (
    ANY,
    HOUR,
    SITE,
    FloorTable,
    Request,
    matches,
    merged_values,
)
from pipeline.reserves.rules import Rules

Fullness = Callable[[Served], float]
"""The part of a file's room for our rules that these floors take. Over 1 is too much."""

_FIRST_TRY, _CLOSE_ENOUGH = 64, 0.03


class Queue:
    def __init__(
        self,
        own: Served,
        slots: Mapping[str, SlotFloors],
        fields: Collection[str],
        rules: Rules,
        cost: Callable[[str, bool], float],
        floor_min: float = 0.0,
    ) -> None:
        """`cost` is the room that a slot's one rule for all, or a further one, takes. `floor_min`
        is that of the own Prebid file, to which Prebid raises any rule."""
        self._own, self._slots, self._rules, self._floor_min = own, slots, rules, floor_min
        self._waiting, self._taken = self._in_order(fields, cost), list[tuple[str, Step]]()
        self._tables: dict[int, dict[str, FloorTable]] = {}

    def fitted(self, fullness: Fullness) -> tuple[Served, float]:
        """The floors that fit, and about what is given up per day where audiences share a rule."""
        count = most_that_fit(self._available, lambda count: fullness(self._served(count)))
        ruled = {slot for slot, _ in self._taken[:count]}
        possible = sum(self._slots[slot].worth.sum() for slot in sorted(ruled))
        return self._served(count), possible - sum(step.worth for _, step in self._taken[:count])

    def _in_order(
        self, fields: Collection[str], cost: Callable[[str, bool], float]
    ) -> Iterator[tuple[str, Step]]:
        waiting: list[tuple[bool, float, str, Step, Iterator[Step]]] = []

        def offer(slot: str, rest: Iterator[Step], is_first: bool) -> None:
            if step := next(rest, None):
                may_wait = not (is_first and self._slots[slot].is_bound)
                rank = may_wait, -step.worth / cost(slot, len(step.rules) == 1)
                heapq.heappush(waiting, (*rank, slot, step, rest))

        for slot, floors in self._slots.items():
            offer(slot, steps(floors, fields, self._rules.largest_move), True)
        while waiting:
            _, _, slot, step, rest = heapq.heappop(waiting)
            yield slot, step
            offer(slot, rest, False)

    def _available(self, count: int) -> int:
        self._taken += islice(self._waiting, max(count - len(self._taken), 0))
        return min(count, len(self._taken))

    def _served(self, count: int) -> Served:
        best, trials = dict(self._own.best), dict[str, Tables]()
        for slot, at in {slot: at for at, (slot, _) in enumerate(self._taken[:count])}.items():
            if at not in self._tables:
                self._tables[at] = self._of_arms(*self._taken[at])
            tables = self._tables[at]
            best[slot] = tables[BEST]
            for arm in TRIALS:
                if tables[arm] != tables[BEST]:
                    trials.setdefault(arm, {})[slot] = tables[arm]
        return replace(self._own, best=best, trials=trials)

    def _of_arms(self, name: str, step: Step) -> dict[str, FloorTable]:
        slot, own = self._slots[name], self._own.control[name]
        hours = [*map(str, range(slot.floors.shape[1] - 1)), ANY]
        floors = np.array(
            [
                slot.floors[at] if at != OWN else slot.floors[0] * np.nan
                for at in step.rules.values()
            ]
        )

        offers = FloorTable(step.fields, {key: float(at) for at, key in enumerate(step.rules)})
        sources = [slot.requests[at] for at in step.rules.values()]

        def at_hour(hour: str, of_rules: list[float]) -> FloorTable:
            theirs = own if len(hours) == 1 else own.given({HOUR: hour})
            return self._over_own(slot, offers, of_rules, sources, theirs)

        found: dict[bytes, FloorTable] = {}
        for of_arm in floors.T:
            if of_arm.tobytes() not in found:
                tables = {h: at_hour(h, of) for h, of in zip(hours, of_arm.tolist(), strict=True)}
                found[of_arm.tobytes()] = FloorTable.by_hour(tables)
        return {arm: found[of_arm.tobytes()] for arm, of_arm in zip(ARMS, floors.T, strict=True)}

    def _over_own(
        self,
        slot: SlotFloors,
        rules: FloorTable,
        floors: list[float],
        sources: Sequence[Request],
        own: FloorTable,
    ) -> FloorTable:
        """`rules` gives a place in `floors`, which were planned for the audiences in `sources`.

        A request keeps its own floor where ours is NaN. So does one that no log has shown, unless
        it has the own floor that ours was planned against. Where sites differ, a new one could be
        like any, so it always does.
        """

        def chosen(floor: float, theirs: float) -> float:
            floor = theirs if math.isnan(floor) else floor
            floor = min(max(floor, slot.least_allowed), self._rules.most_allowed)
            return floor if floor >= self._floor_min else min(theirs, self._floor_min)

        def floor_of(request: Request) -> float:
            at, theirs = int(rules.floor(request)), own.floor(request)
            named = {field: value for field, value in request.items() if value != ANY}
            alike = (seen for seen in slot.requests if matches(named, seen))
            is_ours = any(own.floor(each) == theirs for each in chain([sources[at]], alike))
            is_ours &= not sites or request[SITE].lower() in map(str.lower, sites)
            return chosen(floors[at] if is_ours else math.nan, theirs)

        sites = {seen[SITE] for seen in slot.requests if rules.values.get(SITE)} - {ANY}
        if own.fields or sites:
            values = [own.values, rules.values, {SITE: sorted(sites)} if sites else {}]
            table = FloorTable.tabulated(merged_values(values), floor_of)
            is_own = all(floor == own.floor(request) for request, floor in table.named_rules())
            is_own &= all(floor == table.floor(request) for request, floor in own.named_rules())
            return own if is_own and table.values.keys() <= own.values.keys() else table
        table = rules.mapped(lambda at: chosen(floors[int(at)], own.floor({})))
        return FloorTable.flat(table.floor({})) if len(set(table.rules.values())) == 1 else table


def with_hours(served: Served, slots: Mapping[str, SlotFloors], fullness: Fullness) -> Served:
    """The floors for a page that knows the hour. Ours differ by it where that earns most."""

    def worth(name: str) -> float:
        slot, is_own = slots[name], HOUR in served.control[name].fields
        gain = (slot.worth if is_own else slot.hourly_gain - slot.gain).sum()
        return math.inf if is_own and slot.is_bound else gain / len(served.best[name].rules)

    hourly = (n for n in slots if any(HOUR in served.table(arm, n).fields for arm in ARMS))
    ranked = sorted(hourly, key=worth, reverse=True)

    def first(count: int) -> Served:
        def plain(tables: Tables) -> Tables:
            # Floors for the whole day would replace own ones by hour with the lowest of them.
            return tables | {
                name: own if HOUR in own.fields else tables[name].given({HOUR: ANY})
                for name in ranked[count:]
                if name in tables and (own := served.control[name])
            }

        trials = {arm: plain(tables) for arm, tables in served.trials.items()}
        return replace(served, best=plain(served.best), trials=trials, has_hours=True)

    return first(most_that_fit(lambda count: min(count, len(ranked)), lambda n: fullness(first(n))))


def most_that_fit(available: Callable[[int], int], fullness: Callable[[int], float]) -> int:
    """About the largest count whose fullness is at most 1, in few measurements. 0 always fits."""
    low, at_low, high, at_high = 0, 0.0, None, math.inf
    count = available(_FIRST_TRY)
    while count > low:
        if (full := fullness(count)) <= 1:
            low, at_low = count, full
        else:
            high, at_high = count, full
        if high is None:
            count = available(math.ceil(low / max(at_low, 1 / 8)) + 1 + low // 50)
        elif (gap := high - low) > max(1, _CLOSE_ENOUGH * low):
            part = (1 - at_low) / (at_high - at_low) if at_high < math.inf else 0.5
            count = low + min(max(round(gap * part), gap // 16, 1), gap - max(gap // 16, 1))
        else:
            break
    return low
