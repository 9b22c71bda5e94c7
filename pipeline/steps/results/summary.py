"""What each lever earned on a day."""

import math
import re
from collections.abc import Iterable
from typing import Any

import polars as pl

from pipeline.runtime.context import DayContext
from pipeline.steps.results.floors import FloorGain, floor_gains
from pipeline.steps.slots import ONE_BUYER

_BASELINES = {
    "auctions": "What the auctions paid.",
    "reserves": "Your own floors.",
    "guaranteed": "Auctioning the impressions that it sells in advance.",
    "contracts": "Serving contracts first, with the same ordinary floors.",
}


def summarise_revenue(context: DayContext) -> None:
    parts = context.query("results/lever_parts.sql", one_buyer=ONE_BUYER)
    rows = [_lever(part) for part in parts.iter_rows(named=True)]
    for day in parts.filter(lever="auctions").iter_rows(named=True):
        gains = floor_gains(context, day["baseline_revenue"])
        rows += [_floors(gain, day["impressions"]) for gain in gains]
    summary = pl.DataFrame(rows).fill_nan(None).sort("lever", "evidence")
    context.write("revenue_summary", summary)
    for row in summary.drop_nulls("uplift").filter(pl.col("lever") != "auctions").to_dicts():
        name = "experiment" if row["evidence"] == "experiment" else row["lever"]
        context.figures[f"{name}_uplift"] = row["uplift"]


def _lever(part: dict[str, Any]) -> dict[str, Any]:
    baseline = part["baseline_revenue"]
    row = _row(part["lever"], baseline + part["gain"], baseline, part["caveats"] or [])
    if part["stressed_gain"] is not None and baseline > 0:
        stressed = min(part["stressed_gain"] / baseline, row["uplift"])
        row |= {"uplift_low": stressed, "uplift_high": row["uplift"]}
    return row | {"impressions": part["impressions"], "evidence": part["evidence"]}


def _floors(gain: FloorGain, impressions: float) -> dict[str, Any]:
    row = _row("reserves", gain.revenue, gain.baseline, gain.caveats)
    row |= {"uplift_low": gain.low, "uplift_high": gain.high}
    return row | {"impressions": impressions, "evidence": gain.evidence}


def _row(
    lever: str, revenue: float, baseline: float, caveats: Iterable[str | None]
) -> dict[str, Any]:
    return {
        "lever": lever,
        "revenue": revenue,
        "baseline_revenue": baseline,
        "uplift": revenue / baseline - 1 if baseline > 0 else math.nan,
        "uplift_low": math.nan,
        "uplift_high": math.nan,
        "baseline": _BASELINES[lever],
        "caveat": _joined(caveats),
    }


def _joined(caveats: Iterable[str | None]) -> str | None:
    """Every slot's caveat, each sentence once, so that none hides another."""
    texts = sorted(set(filter(None, caveats)))
    sentences = (sentence for text in texts for sentence in re.split(r"(?<=\.) ", text))
    return " ".join(dict.fromkeys(sentences)) or None
