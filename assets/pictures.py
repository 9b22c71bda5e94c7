"""Small charts for the Dagster UI, as Markdown. Users' text appears only inside the image."""

import base64
from collections.abc import Callable
from datetime import timedelta

import dagster as dg
import polars as pl

from pipeline.runtime.context import Reader

Series = dict[str, list[tuple[float, float]]]


def picture(reader: Reader, table: str) -> dict[str, dg.MetadataValue]:
    """Metadata with a chart of the table's day, if it has one and there is something to draw."""
    title, x_title, series = PICTURES[table](reader)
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


def _by_slot(reader: Reader, rows: pl.DataFrame, x: str, y: str) -> Series:
    """A line for each of the five slots that earned most."""
    market = reader.read("slot_market", "slot", "revenue").sort("revenue", "slot", descending=True)
    return {
        slot: rows.filter(slot=slot).select(x, y).drop_nulls().rows() for slot in market["slot"][:5]
    }


def _hours(reader: Reader) -> tuple[str, str, Series]:
    return "Mean payment (CPM)", "hour", _by_slot(reader, reader.read("slot_hours"), "hour", "phi")


def _curves(reader: Reader) -> tuple[str, str, Series]:
    rows = reader.read("slot_curves", "slot", "xi", "phi")
    return "Expected payment (CPM)", "bidders per auction", _by_slot(reader, rows, "xi", "phi")


def _floors(reader: Reader) -> tuple[str, str, Series]:
    rows = reader.read("reserve_prices", "slot", "hour", "reserve", "is_recommended")
    return (
        "Recommended floor (CPM)",
        "hour",
        _by_slot(reader, rows.filter("is_recommended"), "hour", "reserve"),
    )


def _supply(reader: Reader) -> tuple[str, str, Series]:
    ahead = (pl.col("delivery_day") - pl.col("day")).dt.total_days()
    rows = reader.read("supply_forecasts").with_columns(ahead=ahead)
    return "Forecast auctions", "days ahead", _by_slot(reader, rows, "ahead", "supply")


def _rate_card(reader: Reader) -> tuple[str, str, Series]:
    ahead = (pl.col("delivery_day") - pl.col("day")).dt.total_days()
    rows = reader.read("pg_schedules").filter(sale_day=reader.day + timedelta(days=1))
    prices = rows.group_by("slot", ahead=ahead).agg(pl.col("price").mean()).sort("ahead")
    return "Guaranteed price (CPM)", "days ahead", _by_slot(reader, prices, "ahead", "price")


PICTURES: dict[str, Callable[[Reader], tuple[str, str, Series]]] = {
    "slot_hours": _hours,
    "slot_curves": _curves,
    "reserve_prices": _floors,
    "supply_forecasts": _supply,
    "pg_schedules": _rate_card,
}
