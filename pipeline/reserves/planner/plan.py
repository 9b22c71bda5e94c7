"""A night's plan: every segment's floor in every hour and arm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.day import Summary
from pipeline.reserves.experiments.arms import BEST
from pipeline.reserves.floor_table import HOUR, NO_FLOOR, FloorTable
from pipeline.reserves.planner.brake import is_braked
from pipeline.reserves.planner.curve import believe
from pipeline.reserves.planner.decide import OWN, Cells, decide, prospects
from pipeline.reserves.planner.grid import Belief
from pipeline.reserves.planner.history import History, open_history
from pipeline.reserves.planner.level import Levels, forecast_levels
from pipeline.reserves.planner.trials import trials
from pipeline.reserves.planner.tuning import Tuning
from pipeline.reserves.replay import round_down

PUBLISHED = pl.Schema(
    {"slot": pl.String(), "audience": pl.String(), "low": pl.Float64(), "high": pl.Float64()}
)

_CELLS_AT_ONCE = 2000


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


def plan_floors(summary: Summary, day: date, facts: Facts, tuning: Tuning) -> pl.DataFrame:
    """For the day after `day`. One row per `slot`, `audience` and `hour`, which is empty for a file
    without hours: the `own_floor`, the forecast `level`, the expected `gain` as a share, and the
    floor of each arm."""
    history = open_history(summary, day, tuning.history_days)
    levels = forecast_levels(history, tuning)
    belief = believe(history, levels, facts.page, tuning)
    rows, cells = _cells(history, levels, facts, tuning)
    braked = is_braked(history, facts.page, tuning)[history.slot_of]
    parts = (
        _floors(cells.part(slice(start, start + _CELLS_AT_ONCE)), belief, braked, facts, tuning)
        for start in range(0, len(rows), _CELLS_AT_ONCE)
    )
    return rows.hstack(pl.concat(parts))


def _floors(
    cells: Cells, belief: Belief, braked: np.ndarray, facts: Facts, tuning: Tuning
) -> pl.DataFrame:
    options, step = prospects(cells, belief, tuning), 1 + facts.max_step
    is_replayed = ~cells.is_first_price & ~belief.is_page[cells.segment]
    arms = {BEST: decide(cells, options, step, tuning)}
    if facts.has_arms:
        arms |= trials(cells, options, arms[BEST], is_replayed, step, tuning)
    # Without arms, nothing could show a floor to be wrong unless a replay does.
    stays, each = braked[cells.segment] | ~(is_replayed | facts.has_arms), np.arange(len(cells.own))
    arms = {arm: np.where(stays, OWN, chosen) for arm, chosen in arms.items()}
    floors = {
        arm: np.where(chosen == OWN, cells.own, round_down(options.floors[each, chosen]))
        for arm, chosen in arms.items()
    }
    gain = options.gain[each, arms[BEST]]
    return pl.DataFrame({"own_floor": cells.own, "level": cells.level, "gain": gain} | floors)


def reach(plan: pl.DataFrame) -> pl.DataFrame:
    """The lowest and highest floors of a plan's segments, in units of the level."""
    arms = pl.exclude("slot", "audience", HOUR, "level", "gain")
    return plan.group_by("slot", "audience").agg(
        low=(pl.min_horizontal(arms) / pl.col("level")).median(),
        high=(pl.max_horizontal(arms) / pl.col("level")).median(),
    )


def request_of(audience: str, hour: int | None, fields: Sequence[str]) -> dict[str, str]:
    named = dict(zip(fields, audience.split("\t")[1:], strict=True))
    return named if hour is None else named | {HOUR: str(hour)}


def _cells(
    history: History, levels: Levels, facts: Facts, tuning: Tuning
) -> tuple[pl.DataFrame, Cells]:
    slots, tables = (
        len(history.slots),
        [facts.own.get(slot, NO_FLOOR) for slot in history.slots["slot"]],
    )
    is_hourly = levels.traffic.sum(axis=1) >= tuning.hourly_auctions
    is_hourly |= np.array([HOUR in table.fields for table in tables])
    g, hour = np.nonzero(is_hourly[history.slot_of, None] | (np.arange(25) == 24))
    s = history.slot_of[g]
    shares = levels.traffic / np.maximum(levels.traffic.sum(axis=1, keepdims=True), 1)
    all_day = (shares * levels.hours).sum(axis=1, keepdims=True)
    swing = np.sqrt((shares * (levels.hours - all_day) ** 2).sum(axis=1))
    level = np.exp(
        levels.days[s, -1] + levels.audiences[g] + np.hstack([levels.hours, all_day])[s, hour]
    )
    rows = history.segments[g].select("slot", "audience", hour=pl.Series(hour).replace(24, None))
    requests = (request_of(audience, at, facts.fields) for _, audience, at in rows.iter_rows())
    own = np.array([tables[slot].floor(request) for slot, request in zip(s, requests, strict=True)])
    worth = np.array([facts.unsold_worth.get(slot, 0.0) for slot in history.slots["slot"]])
    widest = facts.published.group_by("slot", "audience").agg(pl.min("low"), pl.max("high"))
    published = rows.join(widest, on=["slot", "audience"], how="left", maintain_order="left")
    low, high = (level * published[name].to_numpy() for name in ("low", "high"))

    fixed = history.summary.fixed.filter(t=history.yesterday).sort("price", descending=True)
    place = fixed.select(pl.int_range(pl.len()).over("s")).to_series().to_numpy()
    buyers = np.zeros((2, slots, place.max(initial=-1) + 1))
    buyers[:, fixed["s"].to_numpy(), place] = fixed.select("price", "share").to_numpy().T
    return rows, Cells(
        g,
        level,
        np.hypot(levels.spread[g], swing[s] * (hour == 24)),
        own,
        np.fmin(low, own),
        np.fmax(high, own),
        worth[s],
        history.is_first_price[g],
        *buyers[:, s],
    )
