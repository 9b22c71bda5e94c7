"""A stand-in for an ad server that delivers contracts through `Policy`, and its bidders."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from pipeline.contracts.policy import Offer, Policy
from pipeline.simulator.bidders import Bidders

_COUNTRIES = {"US": 1.2, "GB": 0.8}
"""Each has half of the traffic, and its own price level."""


@dataclass(frozen=True)
class Market:
    slot: str
    daily_auctions: int
    bidders: int = 2
    sigma: float = 0.6
    level: float = 1.0
    """Values are log-normal(0, sigma), times this and the levels of the country and the hour."""

    floor: float = 0.0
    auction_type: str = "second_price"
    is_responsive: bool = False
    """At first price, whether bidders raise their bids to meet a reserve that they are told."""


@dataclass(frozen=True)
class Traffic:
    """One slot's day, in order of time."""

    market: Market
    impressions: pl.DataFrame
    """`hour` (such as 13.5), `slot`, `country`, the ordinary `floor`, and the price `level`."""

    values: np.ndarray
    """(impressions, bidders), at a price level of 1."""

    @classmethod
    def drawn(cls, market: Market, rng: np.random.Generator) -> Traffic:
        hours = np.arange(24)
        counts = rng.poisson(market.daily_auctions / 24 * (1 + 0.6 * np.cos((hours - 14) / 3.82)))
        hour = np.sort(np.repeat(hours, counts) + rng.random(counts.sum()))
        country = rng.integers(len(_COUNTRIES), size=len(hour))
        level = np.array(list(_COUNTRIES.values()))[country] * (1 + 0.15 * np.cos(hour / 3.82 - 2))
        impressions = pl.DataFrame({"hour": hour, "level": market.level * level}).with_columns(
            country=pl.Series(list(_COUNTRIES)).gather(country),
            slot=pl.lit(market.slot),
            floor=pl.lit(market.floor, pl.Float64),
        )
        return cls(market, impressions, rng.lognormal(0, market.sigma, (len(hour), market.bidders)))

    def bids(self, reserves: np.ndarray) -> np.ndarray:
        """(impressions, bidders), those under the reserve included."""
        market, level = self.market, self.impressions["level"].to_numpy()[:, None]
        if market.auction_type == "second_price":
            return (level * self.values).round(4)
        rivals = Bidders(market.bidders, market.sigma)
        told = np.where(self.values >= reserves[:, None] / level, reserves[:, None] / level, 0.0)
        bids = level * rivals.bid_at(self.values, told * market.is_responsive)
        return np.ceil(bids * 1e4) / 1e4

    def payments(self, reserves: np.ndarray) -> np.ndarray:
        """What each auction pays; 0 if it goes unsold."""
        ranked = np.sort(self.bids(reserves), axis=1)
        top, second = ranked[:, -1], ranked[:, :-1].max(axis=1, initial=0)
        is_first_price = self.market.auction_type == "first_price"
        return np.where(top >= reserves, top if is_first_price else np.maximum(second, reserves), 0)


def serve(traffic: Sequence[Traffic], policy: Policy | None) -> pl.DataFrame:
    """The impressions, slot after slot, with their `reserve`, `contract` and `contract_arm`.

    Without a policy, all are auctioned at their floors.
    """
    impressions = pl.concat(
        t.impressions.with_columns(most=_most_met(t)) for t in traffic
    ).with_row_index()
    decided = []
    for row in impressions.sort("hour").iter_rows(named=True):
        offer = (
            policy.offer(row, row["hour"], row["floor"]) if policy else Offer(None, row["floor"])
        )
        is_sold = offer.reserve is not None and row["most"] >= offer.reserve
        if policy and offer.contract and not is_sold:
            policy.record(offer.contract)
        decided.append(
            (row["index"], offer.reserve, None if is_sold else offer.contract, offer.arm)
        )
    schema = {"index": int, "reserve": float, "contract": str, "contract_arm": str}
    outcomes = pl.DataFrame(decided, schema, orient="row").sort("index").drop("index")
    return impressions.drop("index", "most").hstack(outcomes)


def _most_met(traffic: Traffic) -> np.ndarray:
    """The highest reserve at which each auction sells."""
    if traffic.market.is_responsive:
        return traffic.values.max(axis=1) * traffic.impressions["level"].to_numpy()
    return traffic.bids(np.zeros(len(traffic.values))).max(axis=1)


def log_of(traffic: Traffic, served: pl.DataFrame, day: date, has_every_bid: bool) -> pl.DataFrame:
    """A plain log of one slot. A server sees only the bids that reach the reserve of a call."""
    reserves = served["reserve"].fill_null(np.inf).to_numpy()
    bids = traffic.bids(reserves)
    is_logged = (bids >= reserves[:, None]) | has_every_bid
    auction, bidder = np.nonzero(np.column_stack([is_logged, ~is_logged.any(axis=1)]))
    names = pl.Series([*(f"dsp-{n:02}" for n in range(bids.shape[1])), None])
    bids = np.column_stack([bids, np.full(len(bids), np.nan)])
    milliseconds = (served["hour"].to_numpy() * 3.6e6).astype("timedelta64[ms]")
    auctions = served.drop("hour", "level", "floor").rename({"reserve": "floor"})
    return auctions.with_columns(
        auction_id=pl.format("{}-{}", pl.lit(str(day)), pl.int_range(pl.len())),
        timestamp=np.datetime64(day, "ms") + milliseconds,
        auction_type=pl.lit(traffic.market.auction_type),
    )[auction].with_columns(
        bidder=names.gather(bidder), bid=pl.Series(bids[auction, bidder], nan_to_null=True)
    )
