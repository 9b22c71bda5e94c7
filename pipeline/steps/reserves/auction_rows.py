"""Read a day's auctions for floors, as stored: by slot and time.

Text comes as categories, which take a quarter of the memory and are quicker to group by.
"""

import polars as pl

from pipeline.runtime.context import Reader

_OF_EVERY_USE = ("slot", "size", "hour", "top_bid", "floor", "arm", "auction_type", "log_detail")
_DISPLACED = pl.col("displaced_payment")
"""Contracts take the cheap sales, so leaving those out would favour the arms with most of them."""

_IS_SOLD = pl.col("is_sold") | _DISPLACED.is_not_null()
_IS_OPEN = pl.col("is_deal").ne_missing(True)
"""A deal has its own terms."""


def replayable_rows(reader: Reader, *more: str, with_audience: pl.Expr | bool) -> pl.DataFrame:
    """Without auctions under an unknown floor, which say nothing about any other."""
    # The twin of the macro `ruled_site`.
    site, attributes = pl.col("site"), pl.col("attributes")
    own_field = pl.when(attributes.str.contains('"site"', literal=True)).then(attributes)
    audience = {name: pl.col(name) for name in ("media_type", "country", "device", "attributes")}
    audience["site"] = pl.coalesce(
        own_field.str.json_path_match("$.site"),
        pl.when(site.str.contains(".", literal=True)).then(site),
    )
    rows = reader.scan("auctions").filter(_IS_OPEN, pl.col("floor").is_not_null())
    return _collected(
        rows.select(
            *_OF_EVERY_USE,
            "second_bid",
            "bid_count",
            "is_floor_inferred",
            *more,
            *(pl.when(with_audience).then(value).alias(name) for name, value in audience.items()),
            # Floors are held against bids before any fee.
            payment=pl.coalesce(_DISPLACED, pl.col("payment") + pl.col("fee").fill_null(0)),
            is_sold=_IS_SOLD,
            ran_before_floors=pl.col("floor_status") == "no_data",
        )
    )


def tested_rows(reader: Reader) -> pl.DataFrame:
    """Those to sum by arm. One buyer's wins hide what went unsold, so they can prove nothing."""
    rows = reader.scan("auctions").filter(
        pl.col("arm").is_not_null() | (pl.col("auction_type") == "first_price"),
        pl.col("log_detail") != "one_buyer",
        pl.col("is_steered").ne_missing(True),
        _IS_OPEN,
    )
    audience = ("site", "media_type", "country", "device", "attributes")
    paid = pl.coalesce(_DISPLACED, "payment")
    return _collected(rows.select(*_OF_EVERY_USE, *audience, payment=paid, is_sold=_IS_SOLD))


def _collected(rows: pl.LazyFrame) -> pl.DataFrame:
    labels = pl.selectors.string() - pl.selectors.by_name("auction_id", require_all=False)
    return rows.cast({labels: pl.Categorical}).collect(engine="streaming").rechunk()
