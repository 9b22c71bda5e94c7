"""Simulated experiments with a known uplift, summed as a night sums them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize

from pipeline.reserves.measure.cells import summarise_arms
from pipeline.reserves.measure.contrast import total
from pipeline.reserves.measure.verdict import Verdict, site_verdict
from pipeline.simulator.bidders import Bidders, payments
from pipeline.simulator.truth import best_floor, expected_payment
from tests.shared.project import day
from tests.shared.scenarios import audiences

_ARMS = pl.Series([f"slotyield-2026-01-05-{arm}-c5" for arm in ("control-w5", "best-w95")])


@dataclass(frozen=True)
class Market:
    bidders: Bidders
    without_bids: float = 0.0

    def pools(self, uplift: float) -> np.ndarray:
        """(2, draws): payments without a floor, and under the lowest floor that gains so much."""

        def short(floor: float) -> float:
            return float(expected_payment(self.bidders, floor)) / unfloored - 1 - uplift

        unfloored, rng = float(expected_payment(self.bidders, 0.0)), np.random.default_rng(0)
        floor = optimize.brentq(short, 0, best_floor(self.bidders)) if uplift else 0.0
        pools = np.array([payments(self.bidders, at, 500_000, rng) for at in (0.0, floor)])
        pools *= rng.random(pools.shape) >= self.without_bids
        return pools / pools.mean(axis=1, keepdims=True) * [[1], [1 + uplift]]


MARKETS = {
    "first price, 3 bidders": Market(Bidders(3, 1.0, "first_price")),
    "second price, 3 bidders": Market(Bidders(3, 1.0)),
    "first price, half without a bid": Market(Bidders(3, 1.0, "first_price"), 0.5),
}


def verdicts(pools: np.ndarray, days: int, auctions: int, seed: int) -> list[Verdict]:
    """One trial's verdict on each morning, until there is one."""
    rng, mix, rows, found = np.random.default_rng(seed), audiences(seed), [], []
    kinds = pl.DataFrame([vars(audience) for audience in mix]).select("country", "device", "level")
    for number in range(days):
        hour, arm = rng.integers(24, size=auctions), (rng.random(auctions) >= 0.05).astype(int)
        log = kinds[rng.choice(len(mix), auctions, p=[audience.share for audience in mix])]
        price = log["level"].to_numpy() * np.exp(0.2 * np.sin(hour / 4) + rng.normal(0, 0.1))
        paid = price * pools[arm, rng.integers(pools.shape[1], size=auctions)]
        log = log.with_columns(
            slot=pl.lit("top"), hour=hour, arm=_ARMS.gather(arm), payment=paid, top_bid=paid,
            is_sold=paid > 0, floor=0.0, auction_type=pl.lit("first_price"),
            log_detail=pl.lit("all_bids"),
        )  # fmt: skip
        tested = total(summarise_arms(log, ("country", "device")).with_columns(day=day(number)))
        rows.append((paid.sum() / 1000, tested.gain, tested.variance, tested.scatter))
        sums = pl.DataFrame(rows, ["revenue", "gain", "variance", "scatter"], orient="row")
        found.append(site_verdict(sums))
        if found[-1].verdict != "open":
            break
    return found
