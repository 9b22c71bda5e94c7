"""Which floors a file should carry, whatever its format."""

from collections.abc import Iterable

import polars as pl

from pipeline.errors import listed
from pipeline.publish.exports.model import ExportRequest, NothingToExportError


def exported_slots(
    request: ExportRequest, tried: Iterable[str] = ()
) -> tuple[pl.DataFrame, list[str]]:
    """The rows of `reserve_recommendations` that need a rule or are `tried`; notes on the rest."""
    slots, notes = request.reader.read("reserve_recommendations"), []
    if request.reader.settings.is_simulated:
        notes.append("These floors come from simulated logs.")
    if unrepresentative := int(slots["is_one_buyer"].sum()):
        why = f"The log of {unrepresentative:,} slot(s) holds only one buyer's wins, which is not"
        why += " representative: their floors aim at that buyer's bid."
        if request.allow_unrepresentative:
            notes.append(why)
        elif unrepresentative == len(slots):
            raise NothingToExportError(f"{why} `--allow-unrepresentative` exports them anyway.")
        else:
            notes.append(f"{why} They are left out; `--allow-unrepresentative` includes them.")
            slots = slots.filter(~pl.col("is_one_buyer"))
    varying = slots.filter("has_varying_floor", ~pl.col("is_exported"))["slot"]
    if len(varying):
        notes.append(
            f"No rule for {listed(varying)}: the logged floors vary from auction to auction, and "
            "no table did better. Keep whatever sets them."
        )
    return slots.filter(pl.col("is_exported") | pl.col("slot").is_in(list(tried))), notes


def size_floors(request: ExportRequest, slots: pl.DataFrame) -> pl.DataFrame:
    chosen = slots.select("slot", "policy")
    return request.reader.read("reserve_size_prices").join(chosen, on=["slot", "policy"])


def per_day(request: ExportRequest, amount: float) -> str:
    figure = f"{amount:,.2f}" if amount >= 0.1 else f"{amount:.4f}"
    return f"{figure} {request.reader.settings.currency} a day"


def all_day_cost(request: ExportRequest, slots: pl.DataFrame) -> str | None:
    cost = float(slots["all_day_cost"].sum())
    return per_day(request, cost) if cost > 0 else None
