"""Quotes on first-price slots whose one bid is uniform, so that their costs have closed forms."""

import json
import re

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from pipeline.cli.quote import quote as command
from pipeline.errors import SlotyieldError, UsageError
from pipeline.quotes import Squeeze, quote_deal
from tests.shared.floor_stages import run_floors
from tests.shared.project import ROOT, Project, day

COUNT = 8000
"""A day's auctions of each slot, half of them from GB. Bids reach 2 on `cheap`, 4 on `dear`."""

STEERED = 0.95
"""The rest is the control, which sells whatever is bid."""


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    project, rng = Project(tmp_path_factory.mktemp("quotes")), np.random.default_rng(0)
    project.config.write_text('logs.auction_type = "first_price"\nguaranteed.horizon_days = 5')
    row = np.arange(2 * COUNT)
    for number in range(2):
        seconds = rng.integers(0, 86400, len(row)).astype("timedelta64[s]")
        log = {
            "auction_id": row + number * len(row),
            "timestamp": np.datetime64(day(number), "ms") + seconds,
            "slot": np.where(row < COUNT, "cheap", "dear"),
            "country": np.where(row % 2, "GB", "US"),
            "bidder": np.full(len(row), "dsp"),
            "bid": rng.uniform(0.001, np.where(row < COUNT, 2, 4)).round(4),
        }
        pl.DataFrame(log).write_csv(project.logs / f"{number}.csv")
    run_floors(project, "contract_bid_prices")
    return project


@pytest.fixture
def site(logged):
    yield logged
    for name in ("contracts.csv", "bookings.csv"):
        (logged.folder / name).unlink(missing_ok=True)


def quoted(site, impressions, targeting, start=3, end=3):
    where = {"warehouse": site.warehouse.root, "config": site.config}
    return quote_deal(day(start), day(end), impressions, targeting, **where)


def sign(site, row):
    (site.folder / "contracts.csv").write_text(
        f"contract,start,end,impressions,slot,signed_on\n{row}"
    )


def test_a_deal_costs_the_cheapest_impressions_or_if_served_first_the_mean(site):
    quote = quoted(site, COUNT // 2, {"slot": "dear"})
    assert (quote.break_even_price, quote.break_even_price_served_first) == pytest.approx(
        (1 / STEERED, 2), rel=0.04
    )
    assert quote.displaced_revenue == pytest.approx(4 / STEERED, rel=0.04)
    assert quote.is_deliverable and (quote.supply, quote.squeezed) == (COUNT, ())


def test_a_deal_for_less_than_an_impression_a_day_has_a_price(site):
    assert 0 < quoted(site, 2, {"slot": "dear"}, end=9).break_even_price < 0.2


def test_a_contract_signed_since_the_last_run_is_pushed_to_dearer_impressions(site):
    sign(site, f"brand,{day(3)},{day(3)},3000,cheap|dear,{day(2)}")
    quote = quoted(site, 3000, {"slot": "cheap"})
    # 6,000 bids lie under each unit of price, so the cheapest n cost n² / 12,000.
    cost = (6000**2 - 3000**2) / 12_000 / STEERED
    assert quote.break_even_price == pytest.approx(cost / 3000, rel=0.04)
    assert (quote.competing, quote.squeezed, quote.days[0].free) == (("brand",), (), COUNT)


def test_a_deal_that_is_served_first_also_pushes_a_contract_to_dearer_impressions(site):
    sign(site, f"brand,{day(3)},{day(3)},4000,dear,{day(2)}")
    # Of n impressions, the 4,000 cheapest cost 2 · 4000² / n, and n falls from 8,000 to 6,000.
    pushed = 2 * 4000**2 * (1 / 6000 - 1 / 8000) / STEERED
    price = quoted(site, 2000, {"slot": "dear"}).break_even_price_served_first
    assert price == pytest.approx(2 + pushed / 2000, rel=0.04)


def test_a_deal_that_does_not_fit_names_whom_it_would_squeeze(site):
    sign(site, f"brand,{day(5)},{day(7)},15000,cheap,")
    booking = f"booked_on,slot,delivery_day,impressions,price\n{day(2)},cheap,{day(7)},500,1"
    (site.folder / "bookings.csv").write_text(booking)
    quote = quoted(site, 7000, {"slot": ["cheap"], "country": "GB"}, 6, 7)
    assert [(d.supply, d.free, d.is_extrapolated) for d in quote.days] == [
        (4000, 3000, False),
        (4000, 2500, True),
    ]
    assert [(s.contract, s.short) for s in quote.squeezed] == [
        ("brand", 1500),
        (f"booking:cheap:{day(7)}", 500),
    ]
    assert not quote.is_deliverable and quote.available < 5500 and "Only 5,500" in quote.notes[1]


def test_a_sold_out_slot_has_no_price(site):
    sign(site, f"brand,{day(3)},{day(3)},90000,cheap,")
    quote = quoted(site, 100, {"slot": "cheap"})
    assert quote.probability < 0.01 and (quote.available, quote.break_even_price) == (0, None)
    assert quote.squeezed == (Squeeze("brand", 100, 100),)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10, {"slot": "cheap|daer"}), "no slot 'daer'"),
        ((10, {"country": "gb"}), "The logs have GB, US"),
        ((10, {"a'b\"; --": "x"}), "no values of"),
        ((10, {"slot": " | "}), "no value for `slot`"),
        ((0.5, {}), "whole number"),
        ((10, {}, 1, 3), "already reach"),
        ((10, {}, 4, 3), "before it starts"),
        ((10, {}, 4, 9000), "two years"),
    ],
)
def test_a_deal_that_cannot_be_meant_gets_a_message(site, arguments, message):
    with pytest.raises(UsageError, match=message):
        quoted(site, *arguments)


def test_an_empty_warehouse_says_what_to_run(project):
    with pytest.raises(SlotyieldError, match="slotyield run"):
        quoted(project, 10, {})


def test_the_command_prints_a_table_or_the_documented_json_and_stores_nothing(site):
    def stored():
        files = (file for file in site.folder.rglob("*") if file.is_file())
        return {file: file.read_bytes() for file in files if "-shm" not in file.name}

    before = stored()
    deal = ("--from", day(6), "--to", day(7), "--impressions", 900, "--target", "country=GB")
    text, table = (
        CliRunner().invoke(command, list(map(str, (*deal, *style, *site.options)))).stdout
        for style in (("--format", "json"), ())
    )
    found = json.loads(text)
    assert f"{found['break_even_price']:.3f} USD" in table and "yes (extrapolated)" in table
    assert (found["supply"], found["targeting"]) == (2 * COUNT, {"country": ["GB"]})
    assert set(found) <= set(
        re.findall(r"`(\w+)`", (ROOT / "docs/reference/quotes.md").read_text("utf-8"))
    )
    assert stored() == before


def test_weekdays_unknown_line_items_and_the_sellers_value_count(project):
    """Only a quarter of the first weekday's readers are from GB. Nobody bids."""
    project.config.write_text("reserves.seller_value = 0.8\nguaranteed.horizon_days = 1")
    row = np.arange(2000)
    for number, every in enumerate([4, 2]):
        log = {
            "timestamp": np.datetime64(day(number), "ms") + row * np.timedelta64(43, "s"),
            "country": np.where(row % every, "US", "GB"),
            "contract": pl.Series(["sponsor", None]).gather(np.minimum(row % 5, 1)),
            "contract_arm": pl.Series(["direct", None]).gather(np.minimum(row % 5, 1)),
        }
        rows = pl.DataFrame(log).with_columns(slot=pl.lit("a"), top_bid=0, second_bid=0)
        rows.write_csv(project.logs / f"{number}.csv")
    run_floors(project, "contract_bid_prices")
    quote = quoted(project, 600, {"country": "GB|UK"}, 7, 8)
    assert [each.supply for each in quote.days] == pytest.approx([500, 1000], rel=0.02)
    assert quote.break_even_price == pytest.approx(0.8, rel=0.01)
    notes = " ".join(quote.notes)
    assert "20% of these impressions on the last day: sponsor" in notes and "country UK" in notes
