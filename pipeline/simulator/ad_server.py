"""A stand-in for an ad server: it knows nothing but the text of an exported file."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np


@dataclass(frozen=True)
class Arm:
    name: str | None
    """As it is logged."""

    chance: float
    floor: float


def prebid_arms(text: str, request: Mapping[str, str]) -> list[Arm]:
    """What the Price Floors module would draw from, for a request with these fields."""
    file = json.loads(text)
    groups, skipped = file["modelGroups"], file["skipRate"] / 100
    weight = sum(group["modelWeight"] for group in groups) / (1 - skipped)
    return [
        Arm("control", skipped, 0.0),
        *(Arm(g["modelVersion"], g["modelWeight"] / weight, _floor(g, request)) for g in groups),
    ]


def _floor(group: dict, request: Mapping[str, str]) -> float:
    """The matching rule with the fewest wildcards, and of those the one with the latest."""
    schema = group["schema"]
    rules = {key.lower(): floor for key, floor in group["values"].items()}
    keys = product(*((request[field].lower(), "*") for field in schema["fields"]))
    joined = (schema["delimiter"].join(key) for key in sorted(keys, key=lambda k: k.count("*")))
    return next((rules[key] for key in joined if key in rules), group.get("default", 0.0))


def sheet_arms(text: str, ad_unit: str) -> list[Arm]:
    """Pricing rules cannot randomise, and leave no mark in the log."""
    floors = {row["ad_unit"]: float(row["floor"]) for row in csv.DictReader(io.StringIO(text))}
    return [Arm(None, 1.0, floors.get(ad_unit, 0.0))]


def draw_arms(arms: list[Arm], draws: np.ndarray) -> np.ndarray:
    """The position in `arms` for each uniform draw."""
    return np.searchsorted(np.cumsum([arm.chance for arm in arms])[:-1], draws, side="right")
