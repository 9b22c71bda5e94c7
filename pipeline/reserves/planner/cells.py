"""What a floor is decided for: a segment in one hour, or for the whole day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pipeline.reserves.floor_table import HOUR, NO_FLOOR, FloorTable
from pipeline.reserves.planner.history import History
from pipeline.reserves.planner.level import Levels
from pipeline.reserves.planner.tuning import Tuning

_ALL_DAY, _WEEK, _MOST_BUYERS = 24, 7, 4
PUBLISHED = pl.Schema(
    {"slot": pl.String(), "audience": pl.String(), "low": pl.Float64(), "high": pl.Float64()}
)


@dataclass(frozen=True)
class Facts:
    """What the planner knows beside the logs."""

    fields: Sequence[str]
    own: Mapping[str, FloorTable]
    published: pl.DataFrame
    """Rows of `reach` from recent plans that were served."""

    page: pl.DataFrame
    """The ad server's `revenue` by `day`, `slot` and `role`, as a sum of CPM."""

    unsold_worth: Mapping[str, float] = field(default_factory=dict)
    """By slot, what an impression that no bidder gets is worth, such as to contracts."""

    max_step: float = 0.25
    has_arms: bool = True


@dataclass(frozen=True)
class Cells:
    """Arrays with a row a cell. Prices are CPM."""

    segment: np.ndarray
    level: np.ndarray
    spread: np.ndarray
    own: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    """The reach of the published floors, scaled by the forecast."""

    unsold_worth: np.ndarray
    is_first_price: np.ndarray
    fixed_prices: np.ndarray
    """(cells, buyers), the dearest first: those of the last week."""

    fixed_shares: np.ndarray
    """Of yesterday's auctions."""

    most_fixed_shares: np.ndarray
    """Of any of those days'. A buyer who was away may be back tomorrow."""

    def part(self, rows: slice) -> "Cells":
        return Cells(*(array[rows] for array in vars(self).values()))


def request_of(audience: str, hour: int | None, fields: Sequence[str]) -> dict[str, str]:
    named = dict(zip(fields, audience.split("\t")[1:], strict=True))
    return named if hour is None else named | {HOUR: str(hour)}


def cells_of(
    history: History, levels: Levels, facts: Facts, tuning: Tuning
) -> tuple[pl.DataFrame, Cells]:
    """With their `slot`, `audience` and `hour`."""
    tables = [facts.own.get(slot, NO_FLOOR) for slot in history.slots["slot"]]
    is_hourly = levels.traffic.sum(axis=1) >= tuning.hourly_auctions
    is_hourly |= np.array([HOUR in table.fields for table in tables])
    g, hour = np.nonzero(is_hourly[history.slot_of, None] | (np.arange(25) == _ALL_DAY))
    s = history.slot_of[g]
    shares = levels.traffic / np.maximum(levels.traffic.sum(axis=1, keepdims=True), 1)
    all_day = (shares * levels.hours).sum(axis=1, keepdims=True)
    swing = np.sqrt((shares * (levels.hours - all_day) ** 2).sum(axis=1))
    of_hour = np.hstack([levels.hours, all_day])[s, hour]
    level = np.exp(levels.days[s, -1] + levels.audiences[g] + levels.fallen[g] + of_hour)

    hours = pl.Series(hour).replace(_ALL_DAY, None)
    rows = history.segments[g].select("slot", "audience", hour=hours)
    requests = (request_of(audience, at, facts.fields) for _, audience, at in rows.iter_rows())
    own = np.array([tables[slot].floor(request) for slot, request in zip(s, requests, strict=True)])
    worth = np.array([facts.unsold_worth.get(slot, 0.0) for slot in history.slots["slot"]])
    widest = facts.published.group_by("slot", "audience").agg(pl.min("low"), pl.max("high"))
    published = rows.join(widest, on=["slot", "audience"], how="left", maintain_order="left")
    low, high = (level * published[name].to_numpy() for name in ("low", "high"))
    return rows, Cells(
        g,
        level,
        np.hypot(levels.spread[g], swing[s] * (hour == _ALL_DAY)),
        own,
        np.fmin(low, own),
        np.fmax(high, own),
        worth[s],
        history.is_first_price[g],
        *_fixed_buyers(history)[:, g],
    )


def _fixed_buyers(history: History) -> np.ndarray:
    """(3, segments, buyers)"""
    share, t = pl.col("share"), pl.col("t")
    buyers = (
        history.summary.fixed.filter(t > history.yesterday - _WEEK)
        .group_by("g", "price")
        .agg(now=share.filter(t == history.yesterday).sum(), most=share.max())
        .sort("price", descending=True)
        .filter(
            (pl.col("now") + pl.col("most")).rank("ordinal", descending=True).over("g")
            <= _MOST_BUYERS
        )
    )
    place = buyers.select(pl.int_range(pl.len()).over("g")).to_series().to_numpy()
    found = np.zeros((3, len(history.segments), place.max(initial=-1) + 1))
    found[:, buyers["g"].to_numpy(), place] = buyers.select("price", "now", "most").to_numpy().T
    return found
