"""A stand-in for an ad server: it knows nothing but the text of an exported file."""

import csv
import io
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import product

import numpy as np

from pipeline.reserves.evidence.arms import Split


@dataclass(frozen=True)
class Arm:
    name: str | None
    """As it is logged."""

    chance: float
    floor: float


def prebid_arms(text: str, request: Mapping[str, str]) -> list[Arm]:
    """What the Price Floors module would draw from, for a request with these fields."""
    groups, arms = _groups(text), []
    total = sum(group["modelWeight"] for group in groups)
    for group in groups:
        name, chance = group["modelVersion"], group["modelWeight"] / total
        skipped = float(group.get("skipRate", 0)) / 100
        arms.append(Arm(name if re.search(r"-c\d+$", name) else "control", chance * skipped, 0.0))
        arms.append(Arm(name, chance * (1 - skipped), _floor(group, request)))
    return [arm for arm in arms if arm.chance]


@lru_cache(maxsize=64)
def _groups(text: str) -> list[dict]:
    file = json.loads(text)
    return [
        file | group | {"values": {k.lower(): v for k, v in group.get("values", {}).items()}}
        for group in file["modelGroups"]
    ]


def _floor(group: dict, request: Mapping[str, str]) -> float:
    """The matching rule with the fewest wildcards, and of those the one with the latest."""
    schema, rules = group.get("schema", {}), group["values"]
    values = tuple(request.get(field, "*").lower() for field in schema.get("fields", ()))
    joined = _keys(values, schema.get("delimiter", "|"))
    floor = next((rules[key] for key in joined if key in rules), group.get("default"))
    return 0.0 if floor is None else max(floor, group.get("floorMin", 0))


@lru_cache(maxsize=4096)
def _keys(values: tuple[str, ...], delimiter: str) -> list[str]:
    keys = product(*((value, "*") for value in values))
    return [delimiter.join(key) for key in sorted(keys, key=lambda key: key.count("*"))]


def sheet_arms(text: str, request: Mapping[str, str], own: float = 0.0) -> list[Arm]:
    """Pricing rules cannot randomise, and leave no mark in the log. The highest match holds, and
    an ad unit that the sheet does not list keeps its `own` floor."""
    floors = [
        float(row["floor"])
        for row in csv.DictReader(io.StringIO(text))
        if all(row.get(column) in (None, "", value) for column, value in request.items())
    ]
    return [Arm(None, 1.0, max(floors, default=own))]


def experiment_file(
    day: date, floors: Mapping[str, Mapping[str, float]], split: Split | None = None
) -> str:
    """A Prebid file that no planner made: these floors by arm and slot, under our arms' names."""
    split = split or Split.of(0.05, 0.2)
    groups = [
        {
            "modelWeight": weight,
            "modelVersion": split.version(day, arm),
            "schema": {"fields": ["adUnitCode"]},
            "values": floors[arm],
        }
        for arm, weight in split.weights.items()
    ]
    return json.dumps({"floorsSchemaVersion": 2, "currency": "USD", "modelGroups": groups})


def draw_arms(arms: list[Arm], draws: np.ndarray) -> np.ndarray:
    """The position in `arms` for each uniform draw."""
    return np.searchsorted(np.cumsum([arm.chance for arm in arms])[:-1], draws, side="right")
