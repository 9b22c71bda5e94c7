"""Value each slot's auctions under the floors that were planned for the next day."""

from dataclasses import replace

import polars as pl

from pipeline.guaranteed.spot import spot_values
from pipeline.reserves.files.limits import planned_floors
from pipeline.reserves.floor_table import floors_of
from pipeline.runtime.context import DayContext
from pipeline.steps.reserves.serving import floor_rules, read_plan


def value_spot_market(context: DayContext) -> None:
    auctions = context.query("guaranteed/spot_auctions.sql")
    if auctions.is_empty():
        return
    plan = read_plan(context)
    priced = plan.recommendations.join(auctions.select("slot").unique(), on="slot", how="semi")
    served = planned_floors(replace(plan, recommendations=priced), floor_rules(context.settings))
    floors = floors_of(served.best, auctions)
    values = spot_values(auctions.with_columns(new_floor=pl.coalesce(floors, "floor")))
    context.write("spot_values", values)
