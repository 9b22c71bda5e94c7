"""What each lever earned on a day, on its own part of the impressions."""

import math
import re
from typing import Any

import polars as pl

from pipeline.reserves.experiments.contrast import total
from pipeline.reserves.replay import hourly_interval
from pipeline.runtime.context import DayContext
from pipeline.steps.slots import ONE_BUYER

_BASELINES = {
    "auctions": "What the auctions paid.",
    "reserves": "The logged floors.",
    "guaranteed": "Auctioning the impressions that it sells in advance.",
    "contracts": "Serving contracts first, with the same ordinary floors.",
}


def summarise_revenue(context: DayContext) -> None:
    parts = context.query("results/lever_parts.sql", one_buyer=ONE_BUYER)
    levers = parts.partition_by("lever", "evidence", maintain_order=True)
    scored = (
        _experiment(context, part) if part["evidence"][0] == "experiment" else _lever(part)
        for part in levers
    )
    rows = [row for row in scored if row]
    context.write("revenue_summary", pl.DataFrame(rows))
    for row in rows:
        if row["evidence"] in ("replayed", "modelled") and row["uplift"] is not None:
            context.figures[f"{row['lever']}_uplift"] = row["uplift"]


def _experiment(context: DayContext, parts: pl.DataFrame) -> dict[str, Any] | None:
    """What the floors really added, with the cost of the control and the trials counted."""
    cells = context.read("experiment_cells").drop_nulls("role")
    shares = parts.select("slot", "part", "revenue_part")
    found = total(cells.join(shares, on="slot", maintain_order="left"))
    if found is None:
        return None
    gains = {
        "uplift": found.gain,
        "uplift_low": found.gain - found.margin,
        "uplift_high": found.gain + found.margin,
    }
    uplifts = {
        name: gain / (found.revenue - gain) if gain < found.revenue else None
        for name, gain in gains.items()
    }
    if uplifts["uplift"] is not None:
        context.figures["experiment_uplift"] = uplifts["uplift"]
    return {
        "lever": "reserves",
        "impressions": found.impressions,
        "revenue": found.revenue,
        "baseline_revenue": found.revenue - found.gain,
        **uplifts,
        "evidence": "experiment",
        "baseline": "No floors, as in the randomised control.",
        "caveat": _joined(parts["caveats"]),
    }


def _lever(parts: pl.DataFrame) -> dict[str, Any]:
    """One row from the parts of a lever that rest on one kind of evidence."""
    lever, gains, baselines = parts["lever"][0], parts["gain"], parts["baseline_revenue"]
    gain, baseline = math.fsum(gains), math.fsum(baselines)
    uplift = low = high = math.nan
    if baseline > 0:
        uplift = gain / baseline
        if lever == "reserves":
            low, high = hourly_interval(gains.to_numpy(), baselines.to_numpy())
        elif (stressed := parts["stressed_gain"][0]) is not None:
            low, high = min(stressed / baseline, uplift), uplift
    uplifts = {"uplift": uplift, "uplift_low": low, "uplift_high": high}
    return {
        "lever": lever,
        "impressions": math.fsum(parts["impressions"]),
        "revenue": baseline + gain,
        "baseline_revenue": baseline,
        **{name: None if math.isnan(value) else value for name, value in uplifts.items()},
        "evidence": parts["evidence"][0],
        "baseline": _BASELINES[lever],
        "caveat": _joined(parts["caveats"]),
    }


def _joined(caveats: pl.Series) -> str | None:
    """Every slot's caveat, each sentence once, so that none hides another."""
    texts = sorted({text for part in caveats.drop_nulls().to_list() for text in part if text})
    sentences = (sentence for text in texts for sentence in re.split(r"(?<=\.) ", text))
    return " ".join(dict.fromkeys(sentences)) or None
