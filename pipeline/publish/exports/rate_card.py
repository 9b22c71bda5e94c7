"""The next day's guaranteed prices, as CSV for people or as OpenRTB 2.6 deal objects."""

import csv
import hashlib
import io
import json
from collections import Counter, defaultdict
from datetime import date

import polars as pl

from pipeline.graph.guaranteed import PRICES_RECORD
from pipeline.publish.exports.model import Export, ExportRequest, NothingToExportError
from pipeline.publish.formulas import as_text
from pipeline.publish.notes import Remark
from pipeline.steps.slots import ONE_BUYER

_COLUMNS = (
    "slot", "segment", "delivery_day", "sale_day", "price", "currency", "quantity",
    "expected_sales", "booked", "spot_price", "threshold", "deal_id", "model", "evidence",
    "is_simulated", "caveat", "break_even_price", "bidder_share",
)  # fmt: skip
_DAYS = ("delivery_day", "sale_day")
_OTHER_PRICES = ("spot_price", "break_even_price", "threshold")
_FIXED_PRICE = 3
"""OpenRTB's auction type for a deal whose `bidfloor` is the agreed price."""


def render(request: ExportRequest) -> Export:
    """A card with nothing on offer is still written, so that it replaces the last one."""
    settings, notes = request.reader.settings, []
    plans = request.reader.query("publish/exports/rate_card.sql")
    is_one_buyer = pl.col("caveat").eq_missing(ONE_BUYER)
    if not request.allow_unrepresentative and (held := plans.filter(is_one_buyer)).height:
        remedy = f"{ONE_BUYER} Add --allow-unrepresentative to export such prices anyway."
        if held.height == plans.height:
            raise NothingToExportError(remedy)
        notes.append(f"Left out {held['slot'].n_unique()} slot(s). {remedy}")
        plans = plans.filter(~is_one_buyer)

    offers = _offers(plans.drop_nulls("price")).with_columns(
        currency=pl.lit(settings.currency), is_simulated=settings.is_simulated
    )
    closed = plans.filter(pl.col("price").is_null())
    reasons = Counter(
        reason
        for _, reason in closed.select("slot", pl.col("reason").fill_null("The sale opens later."))
        .unique(maintain_order=True)
        .rows()
    )
    notes += [
        Remark(f"Not on sale, on some or all days: {n} slot(s). {why}")
        for why, n in reasons.items()
    ]
    notes += map(Remark, sorted(filter(None, offers["caveat"].unique())))
    if losing := plans.filter(pl.col("price") < pl.col("break_even_price") * (1 - 1e-6)).height:
        notes.append(f"{losing:,} price(s) are under their `break_even_price`, and lose money.")
    is_json = request.file_name.lower().endswith(".json")
    records = {PRICES_RECORD: _prices_record(request.reader.day, offers)}
    return Export(_deals(offers) if is_json else _sheet(offers), notes=notes, records=records)


def _prices_record(day: date, offers: pl.DataFrame) -> bytes:
    delivery_day, record = pl.col("delivery_day").str.to_date("%F"), io.BytesIO()
    offers.select("slot", "segment", delivery_day, "price", day=day).write_parquet(record)
    return record.getvalue()


def _offers(plans: pl.DataFrame) -> pl.DataFrame:
    price = pl.col("price")
    # Four decimals, or more for tiny prices. Up, to stay over the minimum, if the cap allows.
    scale = 10.0 ** (3 - price.replace(0, 1).log10().floor()).clip(4)
    markets = [_market_id(*market) for market in plans.select("segment", "slot").iter_rows()]
    days = (pl.col(day).str.replace_all("-", "") for day in _DAYS)
    return plans.with_columns(deal_id=pl.Series(markets, dtype=pl.String)).with_columns(
        (pl.col(_OTHER_PRICES) * scale).round() / scale,
        price=pl.min_horizontal((price * scale).ceil(), (pl.col("price_cap") * scale).floor())
        / scale,
        expected_sales=pl.min_horizontal("expected_sales", "quantity").round(1),
        deal_id=pl.concat_str(pl.lit("pg"), "deal_id", *days, separator="-"),
    )


def _market_id(segment: str | None, slot: str) -> str:
    return hashlib.sha256(f"{segment} {slot}".encode()).hexdigest()[:12]


def _sheet(offers: pl.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    columns = (
        map(as_text, column.to_list()) if column.dtype == pl.String else column.to_list()
        for column in offers.select(_COLUMNS)
    )
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _deals(offers: pl.DataFrame) -> str:
    """An `imp` for each slot. OpenRTB has no field for a quantity or a date: they go in `ext`."""
    standard = ("slot", "deal_id", "price", "currency")
    extras = [name for name in _COLUMNS if name not in standard]
    deals = defaultdict(list)
    for offer in offers.iter_rows(named=True):
        deals[offer["slot"]].append(
            {
                "id": offer["deal_id"],
                "bidfloor": offer["price"],
                "bidfloorcur": offer["currency"],
                "at": _FIXED_PRICE,
                "guar": 1,
                "ext": {name: offer[name] for name in extras if offer[name] is not None},
            }
        )
    imps = [
        {"id": str(number), "tagid": slot, "pmp": {"private_auction": 0, "deals": listed}}
        for number, (slot, listed) in enumerate(deals.items(), 1)
    ]
    return json.dumps({"imp": imps}, allow_nan=False) + "\n"
