"""Buyers of guaranteed impressions, some of whom stop bidding once they have bought.

They see only the exported rate card, and leave only logs and bookings behind. A day's bidders are
drawn whatever was sold, so what it would have earned without any sale is known.
"""

import csv
import io
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

from pipeline.simulator.ad_server import Arm, draw_arms, prebid_arms
from pipeline.simulator.bidders import Bidders, paid, top_two


@dataclass(frozen=True, kw_only=True)
class SlotBidders(Bidders):
    name: str
    """Of their slot."""


@dataclass(frozen=True)
class AuctionDay:
    """One slot's auctions, in time order."""

    day: date
    seconds: np.ndarray
    arms: pl.Series
    floors: np.ndarray
    bids: np.ndarray


@dataclass(frozen=True)
class AuctionSlot:
    """Unlike a live slot's, its bidders' values are known days ahead, when they may buy instead."""

    bidders: SlotBidders
    """They have no exchange, shared factor or delay here."""

    daily_auctions: int
    own_floor: float = 0.0
    hides_low_bids: bool = False
    size: str = "300x250"

    def stream(self, day: date, seed: int, purpose: int) -> np.random.Generator:
        name = zlib.crc32(self.bidders.name.encode())
        return np.random.default_rng([seed, day.toordinal(), name, purpose])

    def values(self, day: date, seed: int) -> np.ndarray:
        """(auctions, bidders), NaN for one who takes no part."""
        bidders, shape = self.bidders, (self.daily_auctions, self.bidders.count)
        values = self.stream(day, seed, 0).lognormal(0, bidders.sigma, shape)
        return np.where(self.stream(day, seed, 1).random(shape) < bidders.presence, values, np.nan)

    def bids(self, day: date, seed: int, floors: np.ndarray) -> np.ndarray:
        bids = self.values(day, seed)
        if self.bidders.auction_type == "first_price":
            responds = self.stream(day, seed, 4).random(bids.shape) < self.bidders.response
            bids = self.bidders.bid_at(bids, floors[:, None] * responds)
        bids = bids.round(4)
        return np.where(self.hides_low_bids & (bids < floors[:, None]), np.nan, bids)

    def payments(self, bids: np.ndarray, floors: np.ndarray) -> np.ndarray:
        return paid(self.bidders, *top_two(bids), floors)

    def served(self, day: date, seed: int, floors_file: str | None) -> AuctionDay:
        """The day's auctions under a Prebid file, or without one under the own floor."""
        rng, own = self.stream(day, seed, 2), Arm(None, 1.0, self.own_floor)
        request = {"adUnitCode": self.bidders.name, "size": self.size, "mediaType": "banner"}
        arms = prebid_arms(floors_file, request) if floors_file else [own]
        drawn = draw_arms(arms, rng.random(self.daily_auctions))
        floors = np.array([arm.floor for arm in arms], float)[drawn]
        names = pl.Series([arm.name for arm in arms], dtype=pl.String).gather(drawn)
        seconds = np.sort(86400 * rng.random(self.daily_auctions))
        return AuctionDay(day, seconds, names, floors, self.bids(day, seed, floors))

    def log(self, auctions: AuctionDay) -> pl.DataFrame:
        """A plain log with a row a bid, and an empty bid for an auction that nobody bid in."""
        has_bid, count, slot = ~np.isnan(auctions.bids), self.bidders.count, self.bidders.name
        auction, bidder = np.nonzero(np.column_stack([has_bid, ~has_bid.any(axis=1)]))
        names = pl.Series([*(f"dsp-{n:02}" for n in range(count)), None])
        since = (auctions.seconds[auction] * 1000).astype("timedelta64[ms]")
        return pl.DataFrame({"auction_id": auction}).with_columns(
            auction_id=pl.format("{}-{}-{}", pl.lit(auctions.day), pl.lit(slot), "auction_id"),
            timestamp=np.datetime64(auctions.day, "ms") + since,
            slot=pl.lit(slot),
            bidder=names.gather(bidder),
            bid=pl.Series(auctions.bids[auction, np.minimum(bidder, count - 1)], nan_to_null=True),
            floor=auctions.floors[auction],
            size=pl.lit(self.size),
            auction_type=pl.lit(self.bidders.auction_type),
            arm=auctions.arms.gather(auction),
        )


@dataclass(frozen=True)
class Buyers:
    """Each wants one impression, and buys τ days ahead if its value is p·(1 + βτ) or more."""

    bidder_share: float
    """The share of them who are among the delivery day's bidders. The others never bid."""

    are_highest: bool = False
    """Whether the day's highest bids go instead of the buyers' own, which is the worst case."""

    arrival_share: float = 0.4
    beta: float = 0.2
    eta: float = 0.2
    missed_share: float = 0.05
    """Of what was booked. A missed impression is refunded."""


@dataclass(frozen=True)
class Earned:
    """A slot's day, in the currency."""

    sold: int
    revenue: float
    without_sales: float
    """What the same bidders would have paid at the same floors."""


@dataclass
class Market:
    slots: Sequence[AuctionSlot]
    buyers: Buyers
    seed: int = 0
    _bookings: list[tuple[date, str, date, np.ndarray, float]] = field(default_factory=list)
    """Each with the bids that it takes away, as places among the delivery day's; -1 for none."""

    def sell(self, day: date, rate_card: str) -> None:
        slots = {slot.bidders.name: slot for slot in self.slots}
        for offer in csv.DictReader(io.StringIO(rate_card)):
            if offer["sale_day"] == str(day):
                due, price = date.fromisoformat(offer["delivery_day"]), float(offer["price"])
                buying = self._buying(slots[offer["slot"]], due, (due - day).days, price)
                if len(bought := buying[: int(offer["quantity"])]):
                    self._bookings.append((day, offer["slot"], due, bought, price))

    def _buying(self, slot: AuctionSlot, due: date, days_before: int, price: float) -> np.ndarray:
        values, buyers = slot.values(due, self.seed).ravel(), self.buyers
        rng, count = slot.stream(due, self.seed, 3), len(values)
        comes = rng.random(count) < buyers.arrival_share
        comes &= rng.exponential(1 / buyers.eta, count).astype(int) == days_before
        is_bidder = rng.random(count) < buyers.bidder_share
        worth = np.where(is_bidder, values, rng.permutation(values))
        buys = comes & (worth >= price * (1 + buyers.beta * days_before))
        return np.where(is_bidder, np.arange(count), -1)[buys]

    def bookings_sheet(self) -> str:
        rows = [
            f"{day},{slot},{due},{len(bought)},{price},{self._delivered(bought)}"
            for day, slot, due, bought, price in self._bookings
        ]
        return "\n".join(["booked_on,slot,delivery_day,impressions,price,delivered", *rows, ""])

    def _delivered(self, bought: np.ndarray) -> int:
        return round(len(bought) * (1 - self.buyers.missed_share))

    def serve(self, day: date, floors_file: str | None) -> tuple[pl.DataFrame, dict[str, Earned]]:
        """Bookings take impressions whatever their bids. As in header bidding, all are logged."""
        logs, earned = [], {}
        for slot in self.slots:
            name, whole = slot.bidders.name, slot.served(day, self.seed, floors_file)
            due = [b[3:] for b in self._bookings if b[1:3] == (name, day)]
            gone = np.array([place for bought, _ in due for place in bought if place >= 0], int)
            bids = whole.bids.copy()
            if self.buyers.are_highest:
                gone = np.argsort(-slot.values(day, self.seed), axis=None)[: len(gone)]
            bids.flat[gone] = np.nan
            sold = sum(self._delivered(bought) for bought, _ in due)
            revenue = sum(self._delivered(bought) * price for bought, price in due)
            revenue += (len(bids) - sold) * slot.payments(bids, whole.floors).mean()
            usual = slot.payments(whole.bids, whole.floors).sum()
            earned[name] = Earned(sold, revenue / 1000, usual / 1000)
            logs.append(slot.log(replace(whole, bids=bids)))
        return pl.concat(logs).sort("timestamp", maintain_order=True), earned
