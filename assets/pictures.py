"""Small charts for the Dagster UI, as Markdown. Users' text appears only inside the image."""

import base64
from collections.abc import Callable
from datetime import timedelta

import dagster as dg
import polars as pl

from pipeline.runtime.context import Reader

Series = dict[str, list[tuple[float, float]]]

_AHEAD = (pl.col("delivery_day") - pl.col("day")).dt.total_days()


def picture(reader: Reader, table: str) -> dict[str, dg.MetadataValue]:
    """Metadata with a chart of the table's day, if it has one and there is something to draw."""
    title, x_title, series = PICTURES[table](_richest(reader, table))
    if not any(series.values()):
        return {}
    import pygal
    from pygal.style import CleanStyle

    chart = pygal.XY(
        title=title,
        x_title=x_title,
        width=640,
        height=320,
        explicit_size=True,
        show_dots=False,
        include_x_axis=True,
        legend_at_bottom=True,
        js=[],
        style=CleanStyle(
            background="white",
            plot_background="white",
            guide_stroke_color="#e3e7ec",
            major_guide_stroke_color="#e3e7ec",
            stroke_width=2,
        ),
    )
    for name, points in series.items():
        chart.add("".join(c for c in name if c.isprintable()), points)
    image = base64.b64encode(chart.render()).decode()
    return {"picture": dg.MetadataValue.md(f"![{title}](data:image/svg+xml;base64,{image})")}


def _richest(reader: Reader, table: str) -> pl.DataFrame:
    """The rows of the five slots that earned most, in that order."""
    market = reader.scan("slot_market").sort("revenue", "slot", descending=True).head(5)
    slots = market.select("slot").collect()
    rows = reader.scan(table).filter(pl.col("slot").is_in(slots["slot"].implode())).collect()
    return slots.join(rows, on="slot", maintain_order="left_right")


def _by_slot(rows: pl.DataFrame, x: str, y: str) -> Series:
    lines = rows.group_by("slot", maintain_order=True)
    return {slot: own.select(x, y).drop_nulls().sort(x).rows() for (slot,), own in lines}


def _hours(rows: pl.DataFrame) -> tuple[str, str, Series]:
    return "Mean payment (CPM)", "hour", _by_slot(rows, "hour", "phi")


def _curves(rows: pl.DataFrame) -> tuple[str, str, Series]:
    return "Expected payment (CPM)", "bidders per auction", _by_slot(rows, "xi", "phi")


def _floors(rows: pl.DataFrame) -> tuple[str, str, Series]:
    served = rows.filter("is_recommended")
    return "Recommended floor (CPM)", "hour", _by_slot(served, "hour", "reserve")


def _supply(rows: pl.DataFrame) -> tuple[str, str, Series]:
    lines = _by_slot(rows.with_columns(ahead=_AHEAD), "ahead", "supply")
    return "Forecast auctions", "days ahead", lines


def _rate_card(rows: pl.DataFrame) -> tuple[str, str, Series]:
    rows = rows.filter(sale_day=pl.col("day") + timedelta(days=1))
    prices = rows.group_by("slot", ahead=_AHEAD, maintain_order=True).agg(pl.col("price").mean())
    return "Guaranteed price (CPM)", "days ahead", _by_slot(prices, "ahead", "price")


PICTURES: dict[str, Callable[[pl.DataFrame], tuple[str, str, Series]]] = {
    "slot_hours": _hours,
    "slot_curves": _curves,
    "reserve_prices": _floors,
    "supply_forecasts": _supply,
    "pg_schedules": _rate_card,
}
