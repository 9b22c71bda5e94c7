"""What the user has set holds in every file, also for a plan that was made under other settings."""

import math
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.files.served import FloorPlan, Served
from pipeline.reserves.floor_table import FloorTable, Request, merged_values
from pipeline.reserves.rules import Rules


def allowed_part(plan: FloorPlan, rules: Rules, but: Collection[str] = ()) -> FloorPlan:
    """The plan of just the slots that may have our floors. All else hangs on their rows."""
    is_allowed = rules.may_change() & ~pl.col("slot").is_in(but)
    return replace(plan, recommendations=plan.recommendations.filter(is_allowed))


def within_bounds(served: Served, rules: Rules, floor_min: float = 0.0) -> Served:
    """`floor_min` is that of the own Prebid file, to which Prebid raises any rule."""
    if not (rules.min_floor or floor_min) and rules.max_floor is None:
        return served
    most = math.inf if rules.max_floor is None else float(round_down(rules.max_floor))

    def bounded(slot: str, ours: FloorTable) -> FloorTable:
        if ours == (own := served.control[slot]):
            return ours
        ours = ours.mapped(lambda floor: max(min(floor, most), rules.min_floor))
        if min(ours.rules.values(), default=0) >= floor_min:
            return ours

        def floor_of(request: Request) -> float:
            floor = ours.floor(request)
            return floor if floor >= floor_min else min(own.floor(request), floor_min)

        return FloorTable.tabulated(merged_values([own.values, ours.values]), floor_of)

    def of_arm(tables: dict[str, FloorTable]) -> dict[str, FloorTable]:
        return {slot: bounded(slot, table) for slot, table in tables.items()}

    trials = {arm: of_arm(tables) for arm, tables in served.trials.items()}
    return replace(served, best=of_arm(served.best), trials=trials)
