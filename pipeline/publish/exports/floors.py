"""What the floor exports share, whatever their format."""

import io
from collections.abc import Collection, Iterable
from dataclasses import replace

import polars as pl

from pipeline.graph.reserves.own import OWN_FLOORS_RECORD, SET_FLOORS_RECORDS
from pipeline.publish.exports.model import ExportRequest, NothingToExportError
from pipeline.publish.notes import Remark
from pipeline.reserves.floor_table import tables_of
from pipeline.reserves.own.memory import newly_set
from pipeline.steps.reserves.plans import FloorPlan, read_plan


def exported_plan(request: ExportRequest) -> tuple[FloorPlan, list[str]]:
    """The plan without the slots that may not be exported, and notes on those."""
    plan, notes = read_plan(request.reader), list[str]()
    if request.reader.settings.is_simulated:
        notes.append(Remark("These floors come from simulated logs."))
    slots = plan.floors
    if not (one_buyers := set(slots.filter("is_one_buyer")["slot"])):
        return plan, notes
    why = f"The log of {len(one_buyers):,} slot(s) holds only one buyer's wins, which is not"
    why += " representative: their floors aim at that buyer's bid."
    if request.allow_unrepresentative:
        return plan, [*notes, why]
    if len(one_buyers) == slots["slot"].n_unique():
        raise NothingToExportError(f"{why} `--allow-unrepresentative` exports them anyway.")
    notes.append(f"{why} They keep their floors; `--allow-unrepresentative` exports ours.")
    return replace(plan, floors=slots.filter(~pl.col("is_one_buyer"))), notes


def records(
    request: ExportRequest,
    kind: str,
    floors: Iterable[tuple[str, float]],
    split: Collection[str],
) -> dict[str, bytes]:
    """What later nights need to tell these (slot, floor) pairs from the own floors."""
    reader = request.reader
    own = reader.read("own_floors").drop("day")
    unknown = set(own.filter(~pl.col("is_known"))["slot"])
    slots = reader.read("reserve_recommendations")
    new = newly_set(reader.day, floors, tables_of(own), unknown, slots, split)
    set_floors = pl.concat([reader.read("set_floors").drop("day"), new])
    return {OWN_FLOORS_RECORD: _parquet(own), SET_FLOORS_RECORDS[kind]: _parquet(set_floors)}


def _parquet(rows: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    rows.rechunk().write_parquet(content)
    return content.getvalue()


def per_day(request: ExportRequest, amount: float) -> str:
    figure = f"{amount:,.2f}" if amount >= 0.1 else f"{amount:.4f}"
    return f"{figure} {request.reader.settings.currency} a day"


def all_day_cost(request: ExportRequest, slots: Iterable[str]) -> str | None:
    rows = request.reader.read("reserve_recommendations").filter(pl.col("slot").is_in(list(slots)))
    return per_day(request, cost) if (cost := float(rows["all_day_cost"].sum())) > 0 else None
