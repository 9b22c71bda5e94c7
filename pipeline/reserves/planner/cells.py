"""What a floor is decided for: a segment in one hour, or for the whole day."""

import json
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.floor_table import HOUR
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.history import History, summed
from pipeline.reserves.planner.level import Levels
from pipeline.reserves.planner.tuning import Tuning

_ALL_DAY, _WEEK, _MOST_BUYERS = 24, 7, 4


@dataclass(frozen=True)
class Cells:
    """Arrays with a row a cell. Prices are CPM."""

    segment: np.ndarray
    level: np.ndarray
    spread: np.ndarray
    own: np.ndarray
    in_force: np.ndarray
    tried: np.ndarray
    """(cells, 2) each: the lowest and highest floors that lately ran on most traffic, and in any
    arm. The own floor is among both."""

    bounds: np.ndarray
    """(cells, 2): what the settings allow."""

    suggested: np.ndarray
    """(cells, policies), 0 for none."""

    unsold_worth: np.ndarray
    is_first_price: np.ndarray
    fixed_prices: np.ndarray
    """(cells, buyers), the dearest first: those of the last week."""

    fixed_shares: np.ndarray
    """Of yesterday's auctions."""

    most_fixed_shares: np.ndarray
    """Of any of those days'. A buyer who was away may be back tomorrow."""

    def part(self, rows: slice | np.ndarray) -> Cells:
        return Cells(*(array[rows] for array in vars(self).values()))


def cells_of(
    history: History, levels: Levels, facts: Facts, tuning: Tuning
) -> tuple[pl.DataFrame, Cells]:
    """With their `slot`, `audience` and `hour`, and the traffic and floor that they have had."""
    segments = _recent(history, facts, tuning)
    tables = [facts.own_table(slot) for slot in history.slots["slot"]]
    is_hourly = _is_hourly(history, levels, tuning) | [HOUR in table.fields for table in tables]
    has_hours = is_hourly[segments["s"].to_numpy(), None] & facts.rules.is_hourly
    row, hour = np.nonzero(has_hours | (np.arange(25) == _ALL_DAY))
    rows = segments[row].with_columns(hour=pl.Series(hour, dtype=pl.Int32).replace(_ALL_DAY, None))
    g, s = rows["g"].to_numpy(), rows["s"].to_numpy()

    shares = levels.traffic / np.maximum(levels.traffic.sum(axis=1, keepdims=True), 1)
    all_day = (shares * levels.hours).sum(axis=1, keepdims=True)
    swing = np.sqrt((shares * (levels.hours - all_day) ** 2).sum(axis=1))
    of_hour = np.hstack([levels.hours, all_day])[s, hour]
    level = np.exp(levels.days[s, -1] + levels.audiences[g] + levels.fallen[g] + of_hour)

    def part_of_day(weights: np.ndarray) -> np.ndarray:
        parts = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
        return np.asarray(np.hstack([parts, np.ones_like(all_day)])[s, hour])

    requests = {text: json.loads(text) for text in segments["audience"].unique()}
    own = np.array(
        [
            tables[slot].floor(requests[text] if at is None else requests[text] | {HOUR: str(at)})
            for slot, text, at in rows.select("s", "audience", HOUR).iter_rows()
        ]
    ).clip(facts.rules.min_floor)
    rows = _with_served(history, rows, tuning).with_columns(
        pl.col("daily_auctions") * part_of_day(shares),
        pl.col("daily_revenue") * part_of_day(shares * np.exp(levels.hours)),
    )
    worth = facts.unsold_worth(history.slots.select("slot", day=history.days[-1]))[s]
    bounds = facts.rules.bounds(facts.rules.least_allowed(pl.lit(worth)), pl.col("previous_floor"))

    def with_own(low: str, high: str) -> np.ndarray:
        return np.column_stack(
            [np.fmin(rows[low].to_numpy(), own), np.fmax(rows[high].to_numpy(), own)]
        )

    return rows.drop("least", "most", "low", "high"), Cells(
        g,
        level,
        np.hypot(levels.spread[g], swing[s] * (hour == _ALL_DAY)),
        own,
        with_own("least", "most"),
        with_own("low", "high"),
        rows.select(low=bounds[0], high=bounds[1]).to_numpy(),
        _suggested(history, facts)[s, hour],
        worth.to_numpy(),
        history.is_first_price[g],
        *_fixed_buyers(history)[:, g],
    )


def _recent(history: History, facts: Facts, tuning: Tuning) -> pl.DataFrame:
    cells = history.summary.cells.filter(
        pl.col(HOUR).is_null(), pl.col("t") > history.yesterday - facts.recent_days
    )
    sums = (
        cells.with_columns(days=pl.col("t").n_unique().over("s"))
        .group_by("g")
        .agg(
            daily_auctions=pl.sum("auctions") / pl.first("days"),
            daily_revenue=pl.sum("paid") / pl.first("days") / 1000,
        )
    )
    segments = history.segments.with_row_index("g").join(sums, on="g", maintain_order="left")
    place = pl.col("daily_revenue").rank("ordinal", descending=True).over("s")
    return segments.filter(place <= tuning.most_audiences)


def _with_served(history: History, rows: pl.DataFrame, tuning: Tuning) -> pl.DataFrame:
    """Add the floors that each cell has lately had. They are read from the logs, so a file that
    was published and never served leads nowhere."""
    cells = history.summary.cells.filter(pl.col("t") > history.yesterday - tuning.reach_days)
    floor, is_all_day = pl.col("floor"), pl.col(HOUR).is_null()
    steady = cells.filter(is_all_day.all().over("g", "t")).drop(HOUR)
    days = pl.concat(
        [
            rows.select("g", HOUR).join(steady, on="g"),
            cells.filter(~is_all_day.all().over("g", "t")),
        ],
        how="diagonal",
    )
    served = days.group_by("g", HOUR).agg(
        pl.min("low"),
        pl.max("high"),
        least=floor.min(),
        most=floor.max(),
        previous_floor=floor.sort_by("t").drop_nulls().last(),
    )
    return rows.join(served, on=["g", HOUR], how="left", nulls_equal=True, maintain_order="left")


def _is_hourly(history: History, levels: Levels, tuning: Tuning) -> np.ndarray:
    auctions = levels.traffic.sum(axis=1)
    busiest_first = np.argsort(-auctions, kind="stable")
    segments = np.bincount(history.slot_of)[busiest_first]
    has_room = np.empty(len(auctions), bool)
    has_room[busiest_first] = segments.cumsum() - segments < tuning.hourly_segments
    return np.asarray(has_room & (auctions >= tuning.hourly_auctions))


def _suggested(history: History, facts: Facts) -> np.ndarray:
    """(slots, 25, policies). A policy's floor for the whole day is its middle one."""
    rows = facts.suggested.join(history.slots.select("slot", "s"), on="slot", maintain_order="left")
    place = rows.select(pl.int_range(pl.len()).over("s", HOUR)).to_series().to_numpy()
    shape = len(history.slots), 24, place.max(initial=0) + 1
    at = rows["s"].to_numpy(), rows[HOUR].to_numpy(), place
    hourly = summed(shape, at, rows["reserve"].to_numpy())
    return np.hstack([hourly, np.median(hourly, axis=1, keepdims=True)])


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
