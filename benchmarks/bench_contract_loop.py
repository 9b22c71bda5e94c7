"""Contracts served through the exported plan: the reported uplift against the true one.

Each scenario has a run for each of `SEEDS`, with a market of its own. Name scenarios by a word to
run only those.
"""

import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from pipeline.simulator.contract_server import Market
from pipeline.simulator.contract_truth import Deal
from tests.shared.contract_loop import Loop
from tests.shared.project import day

SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "0 1 2 3 4").split()]
NIGHTS = 4


@dataclass(frozen=True)
class Scenario:
    auction_type: str = "second_price"
    is_responsive: bool = False
    has_every_bid: bool = False
    serves_floors: bool = False
    shock: float = 1.0
    """What prices are multiplied by on the third live day."""


SCENARIOS = {
    "Second price, every bid": Scenario(has_every_bid=True),
    "Second price": Scenario(),
    "Second price, fall of 40%": Scenario(shock=0.6),
    "Second price, our floors served": Scenario(serves_floors=True),
    "First price, every bid": Scenario("first_price", has_every_bid=True),
    "First price": Scenario("first_price"),
    "First price, bidders meet reserves": Scenario("first_price", is_responsive=True),
    "First price, our floors served": Scenario("first_price", serves_floors=True),
}


def run(scenario: Scenario, seed: int) -> pl.DataFrame:
    """Two slots, a contract on both, and one for a country on the first. They take 30 to 65%."""
    rng = np.random.default_rng([1, seed])
    markets = [
        Market(
            slot, auctions, int(rng.integers(2, 6)), rng.uniform(0.4, 1.0), level,
            round(level * rng.uniform(0, 0.6), 2), scenario.auction_type, scenario.is_responsive,
        )
        for slot, auctions, level in (("a", 24_000, 1.0), ("b", 16_000, rng.uniform(0.4, 2)))
    ]  # fmt: skip
    deals = [
        Deal("wide", int(rng.uniform(8000, 20_000)), ("a", "b")),
        Deal("uk", int(rng.uniform(4000, 6000)), ("a",), "GB"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        options = scenario.has_every_bid, scenario.serves_floors
        loop, nights = Loop(Path(folder), markets, deals, seed, *options), []
        for number in range(1, NIGHTS + 1):
            if number == 3:
                loop.shock(scenario.shock)
            night = loop.night()
            own = loop.project.stored("own_floors", day(number)).select("slot", "floor").rows()
            is_kept = sorted(own) == [(market.slot, market.floor) for market in markets]
            nights.append(vars(night) | {"seed": seed, "has_own_floors": is_kept})
    return pl.DataFrame(nights)


def report(name: str, nights: pl.DataFrame) -> None:
    error = nights["uplift"] - nights["true_uplift"]
    of_runs = nights.with_columns(error=error).group_by("seed").agg(pl.col("error").mean())
    worst = of_runs["error"].abs().max()
    other = (nights["at_your_floors"] - nights["true_at_your_floors"]).abs()
    covered = nights["true_uplift"].is_between(nights["low"], nights["high"]).sum()
    show(
        name,
        f"true {nights['true_uplift'].mean():+.1%}, reported {nights['uplift'].mean():+.1%}; "
        f"worst run {100 * worst:.1f} points off, worst day {100 * error.abs().max():.1f} "
        f"({100 * other.max():.1f} at your floors); {(error.abs() <= 0.03).sum()} of "
        f"{len(nights)} days within 3, {covered} covered, {error.null_count()} empty; "
        f"deliveries within {nights['worst_delivery'].max():.2%}; "
        f"own floors kept on {nights['has_own_floors'].sum()}",
        "each run within 3 points, deliveries within 1%",
        worst <= 0.03 and nights["worst_delivery"].max() <= 0.01,
    )


if __name__ == "__main__":
    for name, scenario in SCENARIOS.items():
        if all(word in name for word in sys.argv[1:]):
            report(name, pl.concat([run(scenario, seed) for seed in SEEDS], how="vertical_relaxed"))
