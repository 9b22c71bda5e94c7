"""A night's plan: every segment's floor in every hour and arm."""

from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, TRIALS
from pipeline.reserves.evidence.day import Summary
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.floor_table import HOUR
from pipeline.reserves.planner.brake import brake
from pipeline.reserves.planner.cells import Cells, Facts, cells_of
from pipeline.reserves.planner.curve import believe
from pipeline.reserves.planner.decide import OWN, decide, prospects
from pipeline.reserves.planner.grid import Belief
from pipeline.reserves.planner.history import open_history
from pipeline.reserves.planner.level import forecast_levels
from pipeline.reserves.planner.trials import trials
from pipeline.reserves.planner.tuning import Tuning

_PLAN = pl.Schema(
    {"slot": pl.String(), "audience": pl.String(), HOUR: pl.Int64()}
    | dict.fromkeys(("own_floor", "level", "gain", BEST, *TRIALS), pl.Float64())
)
_CELLS_AT_ONCE = 2000


def plan_floors(summary: Summary, day: date, facts: Facts, tuning: Tuning) -> pl.DataFrame:
    """For the day after `day`. One row per `slot`, `audience` and `hour`, which is empty for a file
    without hours: the `own_floor`, the forecast `level`, the expected `gain` as a share, and the
    floor of each arm. Whatever has no row keeps its own floor."""
    if (history := open_history(summary, day, tuning.history_days)) is None:
        return _PLAN.to_frame()
    levels, brakes = forecast_levels(history, tuning), brake(history, facts.page, tuning)
    belief = believe(history, levels, facts.page, brakes.last_day, tuning)
    rows, cells = cells_of(history, levels, facts, tuning)
    # One day under another price rule may be a mislabelled one.
    braked = (brakes.is_on | history.slots["has_new_rule"].to_numpy())[history.slot_of]
    braked |= belief.is_refuted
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
    arms = dict.fromkeys((BEST, *TRIALS), decide(cells, options, step, tuning))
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
