"""One verdict on the whole site, over the whole experiment, that may be read every morning.

The days' gains are added up. Their interval is the confidence sequence of a normal mixture
(see Darling and Robbins, "Iterated Logarithm Inequalities"): the chance that it ever misses the
truth, on any day, is at most 5%. With a standard error s of the uplift, and effects of about the
size τ to be found soonest, it reaches

    sqrt((1 + s²/τ²) (log(1 + τ²/s²) + 2 log(1/0.05)))

standard errors either way.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.measure.contrast import NEGLIGIBLE, Z_POWER

_ERROR_RATE = 0.05
_LIKELY_UPLIFT = 0.02
_RECENT_DAYS, _MOST_DAYS = 7, 365


@dataclass(frozen=True)
class Verdict:
    verdict: str
    uplift: float
    uplift_low: float
    uplift_high: float
    days_needed: int | None


def site_verdict(days: pl.DataFrame) -> Verdict:
    """From the rows of `experiment_days` so far, oldest first."""
    revenue, gain, error = float(days["revenue"].sum()), float(days["gain"].sum()), _error(days)
    margin = float(_reach(np.array(error / revenue))) * error
    uplift, low, high = (
        x / (revenue - x) if x < revenue else math.nan for x in (gain, gain - margin, gain + margin)
    )
    if abs(gain) > margin:
        return Verdict("gain" if gain > 0 else "loss", uplift, low, high, None)
    return Verdict("open", uplift, low, high, _days_needed(days, abs(gain) / revenue))


def _error(days: pl.DataFrame) -> float:
    """Slots that share a page share a draw, which only the scatter between hours shows."""
    return math.sqrt(max(float(days["variance"].sum()), float(days["scatter"].sum()), 1e-24))


def _reach(error: np.ndarray) -> np.ndarray:
    ratio = (error / _LIKELY_UPLIFT) ** 2
    return np.sqrt((1 + ratio) * (np.log1p(1 / ratio) - 2 * np.log(_ERROR_RATE)))


def _days_needed(days: pl.DataFrame, seen: float) -> int | None:
    """Until an uplift of the size seen would show four times in five, on days like the last."""
    recent, more = days.tail(_RECENT_DAYS), np.arange(1, _MOST_DAYS + 1)
    revenue = float(days["revenue"].sum()) + more * float(recent["revenue"].sum()) / len(recent)
    error = np.sqrt(_error(days) ** 2 + more * _error(recent) ** 2 / len(recent)) / revenue
    is_enough = max(seen, NEGLIGIBLE) >= (_reach(error) + Z_POWER) * error
    return int(more[is_enough][0]) if is_enough.any() else None
