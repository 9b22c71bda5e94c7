"""Closed loops in which one day's log is wrong, while the market stays as it was."""

import tempfile
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.truth import best_floor
from tests.shared.closed_loop import Damage, Loop

FAULTS = (
    "prices", "floors", "prices and floors", "one audience's prices", "a bidder missing",
    "most auctions missing", "most rows missing", "logged twice", "yesterday again",
)  # fmt: skip
_FACTORS = (0.001, 0.1, 0.5, 0.7, 1.5, 2, 3, 10, 10, 100)


@dataclass(frozen=True)
class Outcome:
    name: str
    against_own: float
    """The worst later day's revenue over what the own floors would have earned, less 1."""

    against_before: float
    """The same over what the last file from before the fault earned."""

    held_before: int
    held_after: int


def draw_market(rng: np.random.Generator) -> tuple[Publisher, str, str]:
    rule = str(rng.choice(["first_price", "second_price"]))
    sigma, response = float(rng.choice([0.4, 0.6, 1.0])), float(rng.choice([0, 0.5, 1]))
    bidders = Bidders(int(rng.choice([2, 2, 3, 4])), sigma, rule, response)
    levels = {"US": 3.0, "GB": 1.0, "IN": 0.3} if rng.random() < 0.4 else {"US": 1.0}
    share = float(rng.choice([0, 0.4, 1]))
    own = share * best_floor(Bidders(bidders.count, sigma, rule, max(response, 0.5)))
    audiences = tuple(
        Audience(1 / len(levels), level, round(own * level, 2), country)
        for country, level in levels.items()
    )
    server = "gam" if len(levels) == 1 and rng.random() < 0.2 else "prebid"
    slot = LiveSlot("top", bidders, audiences, 6000 * len(levels))
    settings = 'reserves.audiences = ["country"]\n' * (len(levels) > 1)
    name = f"{rule[:-6]} n={bidders.count} σ={sigma} response={response} own={share}"
    name += f" {server}" + " audiences" * (len(levels) > 1)
    return Publisher((slot,), server, seed=int(rng.integers(1e9))), settings, name


def damage(fault: str, factor: float, yesterday: pl.DataFrame) -> Damage:
    bid, floor = pl.col("bid"), pl.col("floor")
    scaled = pl.when(country="US").then(bid * factor).otherwise(bid)
    again = yesterday.with_columns(pl.col("timestamp") + timedelta(days=1))
    ways: dict[str, Damage] = {
        "prices": lambda log: log.with_columns(bid * factor),
        "floors": lambda log: log.with_columns(floor * factor),
        "prices and floors": lambda log: log.with_columns(bid * factor, floor * factor),
        "one audience's prices": lambda log: log.with_columns(bid=scaled),
        "a bidder missing": lambda log: log.remove(bidder="dsp-00"),
        "most auctions missing": lambda log: log.head(len(log) * 3 // 10),
        "most rows missing": lambda log: log.sample(fraction=0.3, seed=0),
        "logged twice": lambda log: pl.concat([log, log.with_columns(pl.col("auction_id") + "b")]),
        "yesterday again": lambda log: again,
    }
    return ways[fault]


def play(seed: int, nights_after: int = 7) -> Outcome:
    rng = np.random.default_rng([29, seed])
    publisher, settings, name = draw_market(rng)
    before, factor = int(rng.choice([1, 2, 4, 7])), float(rng.choice(_FACTORS))
    fault = FAULTS[rng.integers(4)] if rng.random() < 0.7 else FAULTS[rng.integers(4, len(FAULTS))]
    logs: list[pl.DataFrame] = []
    with tempfile.TemporaryDirectory() as folder:
        loop = Loop(Path(folder), publisher, settings)
        loop.run(before, lambda log: logs.append(log) or log)
        loop.run(1, damage(fault, factor, logs[-1]))
        nights = loop.run(nights_after)
    worst, last = min(night.true_uplift for night in nights[before + 1 :]), nights[before]
    fault += f" × {factor:g}" * (fault in FAULTS[:4])
    return Outcome(
        f"{seed:3} {name}; day {before + 1}: {fault}",
        worst,
        (1 + worst) / (1 + last.true_uplift) - 1,
        sum(night.is_held for night in nights[:before]),
        sum(night.is_held for night in nights[before:]),
    )
