"""What the floors added to the whole day, over the own floors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from pipeline.reserves.measure.contrast import Total
from pipeline.reserves.measure.page import total_on_page
from pipeline.reserves.measure.significance import hourly_interval
from pipeline.runtime.context import Reader

_MOST_UNSEEN = {"paid": 0.1, "auctions": 0.5}
"""With more of the day on slots whose gain is unknown, no uplift is given."""

_UNSEEN_SWING = 0.5
"""With less, the interval allows for this share of their revenue either way."""


@dataclass(frozen=True)
class FloorGain:
    """In the currency. The baseline is NaN where it cannot be seen."""

    evidence: str
    revenue: float
    baseline: float
    low: float
    high: float
    """The uplift's interval."""

    caveats: list[str]


def floor_gains(reader: Reader, paid: float) -> list[FloorGain]:
    """One for each kind of evidence. Each counts its own slots' gain, against all the traffic."""
    page = reader.read("page_revenue")
    earned = (
        page.filter(day=reader.day)
        .group_by("slot", maintain_order=True)
        .agg(paid=(pl.col("paid") / pl.col("scale")).sum())
    )
    slots = (
        reader.read("reserve_evaluation")
        .filter("is_recommended")
        .join(earned, on="slot")
        .with_columns(gain=pl.col("revenue") - pl.col("baseline_revenue"))
        .sort("slot")
    )
    if slots.is_empty():
        return []
    cells = reader.read("experiment_cells").drop_nulls("role")
    tested = total_on_page(
        cells.join(slots.filter(evidence="experiment"), on="slot", how="semi"), page
    )
    is_tested = pl.col("slot").is_in(tested.slots if tested else [])
    unseen = slots.filter(~is_tested, pl.col("gain").is_null())
    caveats = unseen["caveat"].drop_nulls().to_list()
    if any(
        math.fsum(unseen[name]) > most * math.fsum(slots[name])
        for name, most in _MOST_UNSEEN.items()
    ):
        return [FloorGain(unseen["evidence"][0], paid, math.nan, math.nan, math.nan, caveats)]

    swing = _UNSEEN_SWING * math.fsum(unseen["paid"])
    replayed = slots.filter(~is_tested).drop_nulls("gain")
    parts = [_experiment(tested, slots.filter(is_tested), paid, swing)] if tested else []
    parts += _replays(reader, replayed, paid, swing, is_alone=not tested)
    if len(parts) > 1:
        for part in parts:
            part.caveats.append("Some slots' gain rests on other evidence, and is in another row.")
    if swing:
        note = f"The gain on {math.fsum(unseen['paid']) / paid:.1%} of the revenue is unknown."
        for part in parts:
            part.caveats.append(note)
    return parts


def _experiment(tested: Total, slots: pl.DataFrame, paid: float, swing: float) -> FloorGain:
    """The cost of the control and the trials is counted."""
    low, high = (
        gain / (paid - gain) if gain < paid else math.nan
        for gain in (tested.gain - tested.margin - swing, tested.gain + tested.margin + swing)
    )
    of_the_day = r"(?:Contracts raised|Your minimum|This counts).*?\.(?: |$)"
    caveats = (
        slots["caveat"]
        .str.extract_all(of_the_day)
        .explode()
        .str.strip_chars()
        .drop_nulls()
        .to_list()
    )
    return FloorGain("experiment", paid, paid - tested.gain, low, high, caveats)


def _replays(
    reader: Reader, slots: pl.DataFrame, paid: float, swing: float, is_alone: bool
) -> Iterator[FloorGain]:
    """Beside another row, slots whose floors did not change need none."""
    changed = slots.filter(pl.col("gain") != 0)
    shown = slots.filter(pl.col("evidence").is_in(changed["evidence"].implode()))
    if shown.is_empty() and is_alone:
        shown = slots
    for (evidence,), part in shown.group_by("evidence", maintain_order=True):
        hours = (
            reader.read("reserve_hours")
            .join(part, on="slot", how="semi", maintain_order="left")
            .group_by("hour", maintain_order=True)
            .agg(pl.col("revenue", "baseline_revenue").sum())
            .sort("hour")
        )
        own, revenue = hours["baseline_revenue"].to_numpy(), hours["revenue"].to_numpy()
        low, high = (end * own.sum() for end in hourly_interval(revenue - own, own))
        baseline = paid - math.fsum(part.filter("is_live")["gain"])
        per_baseline = 1 / baseline if baseline > 0 else math.nan
        yield FloorGain(
            str(evidence),
            baseline + math.fsum(part["gain"]),
            baseline,
            (low - swing) * per_baseline,
            (high + swing) * per_baseline,
            part["caveat"].drop_nulls().to_list(),
        )
