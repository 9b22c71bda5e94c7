"""Value each slot's auctions under the floors that were planned for the next day."""

import json

import polars as pl

from pipeline.guaranteed.spot import spot_values
from pipeline.reserves.evidence.arms import BEST
from pipeline.reserves.floor_table import HOUR, NO_FLOOR, FloorTable, floors_of, tables_of
from pipeline.runtime.context import DayContext, on_a_worker


@on_a_worker
def value_spot_market(context: DayContext) -> None:
    auctions = context.query("guaranteed/spot_auctions.sql")
    if auctions.is_empty():
        return
    plan = context.read("floor_plan").join(auctions.select("slot").unique(), on="slot", how="semi")
    own = tables_of(context.read("control_floors"))
    kept = {slot: own.get(slot, own.get(None, NO_FLOOR)) for slot in plan["slot"].unique()}
    floors = pl.coalesce(
        floors_of(_planned(plan), auctions).fill_nan(None),
        floors_of(kept, auctions).clip(context.settings.reserves.min_floor),
        "floor",
    )
    context.write("spot_values", spot_values(auctions.with_columns(new_floor=floors)))


def _planned(plan: pl.DataFrame) -> dict[str, FloorTable]:
    """NaN for the own floor."""
    plan = plan.filter(pl.col(BEST).is_not_null().any().over("slot"))
    several = pl.col("audience").n_unique().over("slot") > 1
    rows = plan.select(
        "slot", pl.when(several).then("audience"), HOUR, pl.col(BEST).fill_null(float("nan"))
    )
    rules: dict[str, list[tuple[dict[str, str], float]]] = {}
    for slot, audience, hour, floor in rows.iter_rows():
        request = json.loads(audience or "{}") | ({} if hour is None else {HOUR: str(hour)})
        rules.setdefault(slot, [({}, float("nan"))]).append((request, floor))
    return {slot: FloorTable.of_rules(listed) for slot, listed in rules.items()}
