"""The closed loop: pages draw floors from a Prebid file, and each night writes the next one."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.publish.exports.prebid import Schema, floors_file, model_groups, trial_floors
from pipeline.reserves.experiments.arms import CONTROL, Split
from pipeline.reserves.experiments.cells import summarise_arms
from pipeline.reserves.experiments.next_arms import plan_arms
from pipeline.reserves.experiments.study import study
from pipeline.reserves.rules import Rules
from pipeline.settings.experiments import ExperimentSettings
from pipeline.simulator.first_price import FirstPriceDay, FirstPriceSlot, draw_bids, stream


class Site:
    """Slots that take their floors from a file, and bidders who remember what they have seen."""

    def __init__(self, slots: Sequence[FirstPriceSlot], seed: int) -> None:
        self._slots, self._seed = slots, seed
        self._highest = {slot.name: [slot.floor] * slot.delay for slot in slots}

    def serve(self, day: date, file_text: str | None) -> list[FirstPriceDay]:
        """The next day's auctions. Without a file, each slot has its own floor and no arm."""
        served = []
        for slot in self._slots:
            rng, count = stream(slot, day, self._seed), slot.daily_auctions
            seconds, draws = np.sort(86400 * rng.random(count)), rng.random(count)
            arms, floors, chances = _choices(file_text, slot)
            drawn = np.searchsorted(np.cumsum(chances)[:-1], draws, side="right")
            seen = self._highest[slot.name]
            familiar = max(seen[: len(seen) - slot.delay + 1]) if slot.delay else np.inf
            seen.append(max(floors))
            given = np.array(floors)[drawn]
            bids = draw_bids(slot, given, rng, familiar)
            names = pl.Series(arms, dtype=pl.String).gather(drawn)
            served.append(FirstPriceDay(slot, day, seconds, names, given, bids))
        return served


def _choices(
    file_text: str | None, slot: FirstPriceSlot
) -> tuple[list[str | None], list[float], list[float]]:
    """The arms that Prebid.js would draw from, with their floors and chances."""
    if file_text is None:
        return [None], [slot.floor], [1.0]
    file = json.loads(file_text)
    groups, skipped = file["modelGroups"], file["skipRate"] / 100
    weights = np.array([group["modelWeight"] for group in groups])

    def floor(group: dict) -> float:
        fields, join = len(group["schema"]["fields"]), group["schema"]["delimiter"].join
        keys = (join((slot.name, size)[:fields]) for size in (slot.size, "*"))
        return next((group["values"][k] for k in keys if k in group["values"]), group["default"])

    return (
        [CONTROL, *(group["modelVersion"] for group in groups)],
        [0.0, *map(floor, groups)],
        [skipped, *((1 - skipped) * weights / weights.sum())],
    )


def closed_loop(
    slots: Sequence[FirstPriceSlot], days: Sequence[date], seed: int
) -> Iterator[list[FirstPriceDay]]:
    """Each day's auctions under the file of the night before, planned as the stages would plan it.

    The settings are the defaults, and there is no warehouse.
    """
    settings, site = ExperimentSettings(), Site(slots, seed)
    split = Split.of(settings.control_share, settings.trial_share)
    facts = pl.DataFrame(
        {"slot": [s.name for s in slots], "logged_all_day": [float(s.floor) for s in slots]}
    ).with_columns(is_first_price=True, seller_value=0.0, least_allowed=0.0)
    history, file_text = [], None
    for day in days:
        served = site.serve(day, file_text)
        yield served
        auctions = pl.concat(slot.auctions() for slot in served)
        history.append(summarise_arms(auctions).with_columns(day=day))
        cells = pl.concat(history).filter(pl.col("day") > day - timedelta(settings.window_days))
        arms = plan_arms(
            [study(cells, facts.with_columns(last_day=day))], Rules(), settings.max_step
        )
        floors = {(slot.name, "*"): slot.floor for slot in slots}
        floors |= {(s, "*"): f for s, f in arms.filter(arm="best").select("slot", "floor").rows()}
        groups = model_groups(floors, trial_floors(arms), split, day)
        file_text = floors_file(groups, Schema(("adUnitCode",), "|"), "USD", day, split.skip_rate)
