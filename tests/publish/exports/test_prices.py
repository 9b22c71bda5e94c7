"""Prices as the rate card and the bid prices' table write them."""

import csv
from types import SimpleNamespace

import polars as pl

from pipeline.publish.exports import bid_prices, rate_card


def test_a_guaranteed_price_is_rounded_up_unless_that_passes_its_cap():
    plans = pl.DataFrame(
        {"price": [1.23451, 1.23451, 0.00123451], "price_cap": [9, 1.23459, 9.0]}, strict=False
    )
    plans = plans.with_columns(
        **dict.fromkeys(("slot", "segment", "delivery_day", "sale_day"), pl.lit("a")),
        **dict.fromkeys(("spot_price", "break_even_price", "threshold"), 1.0),
        **dict.fromkeys(("expected_sales", "quantity"), 1.0),
    )
    assert rate_card._offers(plans)["price"].to_list() == [1.2346, 1.2345, 0.001235]


def test_a_negative_bid_price_keeps_its_sign():
    tables = {
        "contract_policies": {"caveat": "", "delivery_day": "2026-01-06"},
        "contract_bid_prices": {"contract": "a", "bid_price": -0.25, "gamma": 1.0}
        | {"target_impressions": 10, "expected_shortfall": 0.0, "caveat": ""},
        "contract_pacing": {"contract": "a", "is_delivery_assumed": False},
    }
    reader = SimpleNamespace(read=lambda name, *_: pl.DataFrame(tables[name]))
    text = bid_prices.render(SimpleNamespace(reader=reader, file_name="plan.csv")).text
    assert [float(row["bid_price"]) for row in csv.DictReader(text.splitlines())] == [-0.25]
