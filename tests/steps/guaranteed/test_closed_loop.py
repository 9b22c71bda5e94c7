"""A short run of `benchmarks.bench_rate_card`."""

import csv

import polars as pl
import pytest

from pipeline.simulator.guaranteed import Buyers, Market
from tests.shared.project import Project, day
from tests.shared.rate_card_loop import SLOTS, follow


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("followed")
    names = ("second-2.8-bidders-served", "first-3-bidders-own-floor")
    slots = [slot for slot in SLOTS if slot.bidders.name in names]
    return Project(folder), follow(folder, Market(slots, Buyers(0.5)), nights=4)


def test_following_the_rate_card_gains_and_the_range_covers_that(followed):
    total = followed[1].select(pl.exclude("slot", "day")).sum().row(0, named=True)
    gain = total["revenue"] - total["without_sales"]
    assert total["sold"] > 100
    assert total["gain_low"] < 0 < gain < total["gain_high"]


def test_rejected_top_bids_do_not_put_a_first_price_slot_on_sale(followed):
    project, slot = followed[0], "first-3-bidders-own-floor"
    auctions = project.stored("auctions", day(3)).filter(slot=slot)
    assert auctions["top_bid"].mean() > 1.2 * auctions["payment"].mean()
    curves = project.stored("slot_curves", day(3)).filter(slot=slot)
    assert curves["pi"].to_list() == pytest.approx(curves["phi"].to_list())
    assert project.stored("pg_plans", day(3)).filter(slot=slot)["quantity"].max() == 0


def test_the_spot_price_is_what_the_next_days_floor_earns(followed):
    project, slot = followed[0], next(s for s in SLOTS if s.bidders.name.startswith("second-2.8"))
    floors = (project.warehouse.root / "exports" / "prebid-floors.json").read_text()
    days = [slot.served(day(number), 1, floors) for number in range(4, 14)]
    earns = sum(slot.payments(d.bids, d.floors).mean() for d in days) / len(days)
    unfloored = sum(slot.payments(d.bids, 0 * d.floors).mean() for d in days) / len(days)
    with (project.warehouse.root / "exports" / "rate-card.csv").open() as file:
        card = list(csv.DictReader(file))
    assert earns > 1.08 * unfloored and len(card) == 4
    assert [float(row["spot_price"]) for row in card] == pytest.approx([earns] * 4, rel=0.03)
    # Also on the night that first sets a floor, when no log has shown one.
    assert project.stored("auctions", day(1)).filter(slot=slot.bidders.name)["floor"].max() == 0
    first_night = project.stored("pg_plans", day(1)).filter(slot=slot.bidders.name)
    assert first_night["spot_price"][0] == pytest.approx(earns, rel=0.05)
