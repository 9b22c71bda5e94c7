"""Floors as Ad Manager's pricing rules, of which the highest that matches holds."""

from collections.abc import Collection, Mapping
from itertools import product

import numpy as np

from pipeline.reserves.files.slot_floors import SlotFloors
from pipeline.reserves.floor_table import ANY, FloorTable, Request, matches, merged_values

Raises = list[tuple[dict[str, str], float]]
"""A slot's rule for all requests, and then those that raise it for some."""


def own_rules(own: FloorTable, fields: Collection[str]) -> Raises | None:
    """None if pricing rules on these fields cannot give every request its own floor."""
    if not set(own.fields) <= set(fields):
        return None
    requests = _every_request(own.values)
    rules = _never_over(own, requests)
    return rules if all(highest(rules, each) == own.floor(each) for each in requests) else None


def our_rules(ours: FloorTable, own: FloorTable, slot: SlotFloors) -> Raises | None:
    """None if the requests that no rule can single out would lose more than the others gain."""
    rules = _never_over(ours, [*slot.requests, *(_every_request(own.values) if own.fields else ())])
    if not ours.fields:
        return rules
    got = np.array([highest(rules, each) for each in slot.requests])
    return rules if slot.is_bound or slot.losses(got).trace() <= slot.worth.sum() else None


def highest(rules: Raises, request: Request) -> float:
    return max(floor for audience, floor in rules if matches(audience, request))


def _never_over(table: FloorTable, requests: list[Request]) -> Raises:
    if not table.fields:  # As for most slots.
        return [({}, table.floor({}))]
    floors, rules = [table.floor(request) for request in requests], Raises()
    named = ({field: [each.get(field, ANY)] for field in table.fields} for each in requests)
    for pattern in _every_request(merged_values(named)):
        audience = {field: value for field, value in pattern.items() if value != ANY}
        pairs = zip(requests, floors, strict=True)
        lowest = min((floor for request, floor in pairs if matches(audience, request)), default=0)
        if not rules or lowest > highest(rules, pattern):
            rules.append((audience, lowest))
    return rules


def _every_request(values: Mapping[str, list[str]]) -> list[Request]:
    """With each of these values or none, the most general first."""
    every = product(*(dict.fromkeys((ANY, *named)) for named in values.values()))
    keys = sorted(every, key=lambda key: -key.count(ANY))
    return [dict(zip(values, key, strict=True)) for key in keys]
