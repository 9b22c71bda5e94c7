"""The closed loop: pages draw floors from a Prebid file, and each night writes the next one."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import Split
from pipeline.reserves.experiments.next_arms import plan_arms
from pipeline.reserves.files.prebid import ModelGroup, Schema, floors_file
from pipeline.reserves.measure.cells import summarise_arms
from pipeline.reserves.measure.results import study
from pipeline.reserves.rules import Rules
from pipeline.settings.experiments import ExperimentSettings
from pipeline.simulator.ad_server import Arm, draw_arms, prebid_arms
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
            arms = _arms(file_text, slot)
            floors, drawn = [arm.floor for arm in arms], draw_arms(arms, draws)
            seen = self._highest[slot.name]
            familiar = max(seen[: len(seen) - slot.delay + 1]) if slot.delay else np.inf
            seen.append(max(floors))
            given = np.array(floors)[drawn]
            bids = draw_bids(slot, given, rng, familiar)
            names = pl.Series([arm.name for arm in arms], dtype=pl.String).gather(drawn)
            served.append(FirstPriceDay(slot, day, seconds, names, given, bids))
        return served


def _arms(file_text: str | None, slot: FirstPriceSlot) -> list[Arm]:
    if file_text is None:
        return [Arm(None, 1.0, slot.floor)]
    return prebid_arms(
        file_text, {"adUnitCode": slot.name, "size": slot.size, "mediaType": "banner"}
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
    ).with_columns(
        own_floor="logged_all_day",
        start_floor=pl.lit(None, pl.Float64),
        is_first_price=True,
        is_by_audience=False,
        is_exact=True,
        ran_without_arms=False,
        seller_value=0.0,
        least_allowed=0.0,
    )
    history, file_text = [], None
    for day in days:
        served = site.serve(day, file_text)
        yield served
        auctions = pl.concat(slot.auctions() for slot in served)
        history.append(
            summarise_arms(auctions).with_columns(day=day, is_page=False, is_judged=True)
        )
        cells = pl.concat(history).filter(pl.col("day") > day - timedelta(settings.window_days))
        arms = plan_arms([study(cells, facts.with_columns(last_day=day))], Rules())
        floors: dict[str, dict[tuple[str, ...], float]] = {
            arm: {(s.name,): float(s.floor) for s in slots} for arm in split.weights
        }
        for slot, arm, floor in arms.select("slot", "arm", "floor").rows():
            floors[arm][slot,] = floor
        groups = [ModelGroup(split.version(day, a), floors[a], w) for a, w in split.weights.items()]
        file_text = floors_file(groups, Schema(("adUnitCode",), "|"), "USD", day)
