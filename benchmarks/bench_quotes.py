"""Sign a quoted deal at its break-even price, and see what that does to total revenue.

All is simulated. After three nights, one of them with a contract that goes on, a deal for two days
is quoted. Copies of the publisher then go through those days with it and without it, on the same
traffic. Each day's exported plan serves `DRAWS` days of traffic, since chance moves one day's
revenue by more than a small deal is worth. Name scenarios by a word to run only those.
"""

import copy
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import seconds, show
from pipeline.quotes import Quote, quote_deal
from pipeline.simulator.contract_server import Market, Traffic, serve
from pipeline.simulator.contract_truth import Deal
from tests.shared.contract_loop import Loop
from tests.shared.project import Project, day

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "0 1 2 3 4").split()]
SHARES = (0.05, 0.2, 0.5)
HISTORY, FLIGHT, DRAWS = 3, 2, 4
SCENARIOS = ("first_price", "second_price")


def publisher(folder: Path, auction_type: str, seed: int, auctions: int = 24_000) -> Loop:
    """The contract takes a third of two slots."""
    rng = np.random.default_rng([2, seed])
    markets = [
        Market(slot, size, int(rng.integers(2, 6)), rng.uniform(0.4, 1.0), level, 0.0, auction_type)
        for slot, size, level in (("a", auctions, 1.0), ("b", auctions // 3, rng.uniform(0.4, 2)))
    ]
    loop = Loop(folder, markets, [Deal("wide", auctions * 4 // 9, ("a", "b"))], seed)
    while loop.days < HISTORY:
        loop.night()
    return loop


def quoted(loop: Loop, share: float) -> Quote:
    impressions = round(share * loop.markets[0].daily_auctions * FLIGHT)
    where = {"warehouse": loop.project.warehouse.root, "config": loop.project.config}
    return quote_deal(day(HISTORY), day(HISTORY + FLIGHT - 1), impressions, {"slot": "a"}, **where)


def flight(loop: Loop, folder: Path, quote: Quote | None, draws: int = DRAWS) -> np.ndarray:
    """What the exchange pays over the deal's days, as CPM, and what the deal is delivered."""
    shutil.copytree(loop.project.folder, folder)
    own = copy.copy(loop)
    own.project, own.rng = Project(folder), copy.deepcopy(loop.rng)
    if quote:
        with (folder / "contracts.csv").open("a") as sheet:
            sheet.write(f"deal,{quote.start},{quote.end},{quote.impressions},a,\n")
        own.plan()
    totals = np.zeros(2)
    for number in range(FLIGHT):
        if number:
            own.night()
        rng = np.random.default_rng([3, number])
        for _ in range(draws):
            traffic = [Traffic.drawn(market, rng) for market in own.markets]
            served = serve(traffic, own.policy(rng))
            reserves = served.select("slot", pl.col("reserve").fill_null(np.inf))
            paid = sum(
                t.payments(reserves.filter(slot=t.market.slot)["reserve"].to_numpy()).sum()
                for t in traffic
            )
            totals += paid, (served["contract"] == "deal").sum()
    return totals / draws


def change(quote: Quote, without: np.ndarray, signed: np.ndarray) -> float:
    """In total revenue, as a share of the deal's value."""
    paid, delivered = signed - without
    value = quote.break_even_price * quote.impressions
    return (paid + quote.break_even_price * delivered) / value


def measure(auction_type: str) -> None:
    rows = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "base").mkdir()
            loop = publisher(folder / "base", auction_type, seed)
            without = flight(loop, folder / "without", None)
            for share in SHARES:
                quote = quoted(loop, share)
                signed = flight(loop, folder / str(share), quote)
                delivered = signed[1] / quote.impressions
                rows.append(
                    (share, change(quote, without, signed), delivered, quote.break_even_price)
                )
            took = seconds(lambda: quoted(loop, 0.2), 1)  # noqa: B023
    runs = pl.DataFrame(rows, ["share", "change", "delivered", "price"], orient="row")
    for (share,), own in runs.group_by("share", maintain_order=True):
        changes = own["change"]
        show(
            f"A deal for {share:.0%}, {auction_type.replace('_', ' ')}",
            f"{changes.mean():+.1%} of its value ({changes.min():+.1%} to {changes.max():+.1%}); "
            f"priced at {own['price'].min():.2f} to {own['price'].max():.2f}; "
            f"at least {own['delivered'].min():.1%} delivered",
            "within 5%",
            changes.abs().max() <= 0.05,
        )
    show("A quote, without start-up", f"{took:.1f} s")


if __name__ == "__main__":
    for scenario in SCENARIOS:
        if all(word in scenario for word in sys.argv[1:]):
            measure(scenario)
