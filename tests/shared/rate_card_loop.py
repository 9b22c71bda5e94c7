"""Follow the published rate card night after night, against simulated buyers."""

import json
from pathlib import Path
from unittest.mock import patch

import polars as pl

from pipeline.publish.served import publish_exports
from pipeline.simulator.guaranteed import AuctionSlot, Market, SlotBidders
from pipeline.simulator.publisher import write_log
from tests.shared.floor_stages import run_floors
from tests.shared.project import Project, day

NIGHTS, AUCTIONS = 12, 3000


def _slot(name, count, sigma, floor=0.0, hides_low_bids=False, **more) -> AuctionSlot:
    bidders = SlotBidders(count, sigma, name=name, **more)
    return AuctionSlot(bidders, AUCTIONS, floor, hides_low_bids)


# Those named `served` take each night's Prebid file. The others keep their own floor, or none.
SLOTS = (
    _slot("second-8-bidders-no-floor", 8, 0.5),
    _slot("second-2-bidders-no-floor", 2, 0.6),
    _slot("second-3.4-bidders-no-floor", 10, 1.0, presence=0.34),
    _slot("second-6-bidders-own-floor", 6, 0.8, 0.9, hides_low_bids=True),
    _slot("second-2.8-bidders-served", 7, 0.8, presence=0.4),
    _slot("second-8-bidders-served", 8, 0.7, hides_low_bids=True),
    _slot("first-4-bidders-no-floor", 4, 0.8, auction_type="first_price"),
    _slot("first-3-bidders-own-floor", 3, 0.8, 1.1, auction_type="first_price", response=0.0),
    _slot("first-5-bidders-served", 5, 0.8, 0.5, auction_type="first_price"),
)


def follow(folder: Path, market: Market, nights: int, settings: str = "") -> pl.DataFrame:
    """One row per day and slot: what it earned, and the range that was reported."""
    project, rows = Project(folder), []
    served = [slot.bidders.name for slot in market.slots if "served" in slot.bidders.name]
    project.config.write_text(
        "compute.threads = 1\nreserves.compared_slots = 0\n"
        f"reserves.limit_to = {json.dumps(served)}\n"
        f"[guaranteed]\nhorizon_days = 5\nbidder_share = {market.buyers.bidder_share}\n{settings}"
    )
    exports = project.warehouse.root / "exports"
    for today in map(day, range(nights)):
        floors = None
        if exports.exists():
            market.sell(today, (exports / "rate-card.csv").read_text())
            floors = (exports / "prebid-floors.json").read_text()
        log, earned = market.serve(today, floors)
        write_log(log, project.logs / f"{today}.csv")
        (folder / "bookings.csv").write_text(market.bookings_sheet())
        # The checks on the logs would take a third of the time, and have no part in the prices.
        with patch("pipeline.steps.auctions.checks._failed", return_value=set()):
            run_floors(project, "pg_plans")
            run_floors(project, "pg_evaluation")
        assert publish_exports(project.warehouse, project.settings, force=True).day == today
        scores = project.stored("pg_evaluation", today).filter("is_recommended", "is_booked")
        truth = pl.DataFrame([{"slot": slot, **vars(each)} for slot, each in earned.items()])
        reported = scores.select("slot", "gain_low", "gain_high")
        rows.append(truth.join(reported, on="slot", how="left").with_columns(day=today))
    return pl.concat(rows)
