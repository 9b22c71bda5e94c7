"""Draw one slot's auctions for one day."""

import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

BIDDERS = 24
COUNTRIES = {"US": 0.5, "GB": 0.3, "DE": 0.2}
DEVICES = {"mobile": 0.6, "desktop": 0.4}
_WEEK = np.array([1.08, 1.1, 1.08, 1.04, 1.0, 0.82, 0.88])
_HOURS = np.arange(24)


@dataclass(frozen=True)
class SlotSpec:
    name: str
    daily_auctions: float
    bidders: float
    """The mean number of varying bidders in an auction."""

    mu: float
    sigma: float
    """Their values are log-normal(mu, sigma), before the hour's effect."""

    floor: float = 0.0
    cycle: float = 0.3
    """How far competition and prices swing over the hours of a day."""

    fixed_bid: float = 0.0
    fixed_share: float = 0.0
    """One more bidder always bids `fixed_bid`, in this share of auctions."""

    burst_chance: float = 0.0
    """The chance, each hour, that a campaign doubles the bidders and raises values by half."""

    size: str = "300x250"


@dataclass(frozen=True)
class SlotDay:
    """Auctions in time order."""

    seconds: np.ndarray
    """(auctions,) since midnight."""

    bids: np.ndarray
    """(auctions, BIDDERS + 1), NaN for no bid. The last bidder has the fixed price."""

    country: np.ndarray
    device: np.ndarray

    @property
    def hour(self) -> np.ndarray:
        return (self.seconds // 3600).astype(int)

    def top_two(self) -> tuple[np.ndarray, np.ndarray]:
        ranked = np.sort(np.nan_to_num(self.bids), axis=1)
        return ranked[:, -1], ranked[:, -2]


def draw_day(slot: SlotSpec, day: date, seed: int) -> SlotDay:
    """Each slot and day has a random stream of its own, so others do not change it."""
    rng = np.random.default_rng([seed, day.toordinal(), zlib.crc32(slot.name.encode())])
    traffic = 1 + 0.6 * np.cos(2 * np.pi * (_HOURS - 14) / 24)
    competition = np.cos(2 * np.pi * (_HOURS - 8) / 24)
    is_burst = rng.random(24) < slot.burst_chance
    expected = slot.daily_auctions * _WEEK[day.weekday()] * traffic / 24
    hour = np.repeat(_HOURS, rng.poisson(expected))
    count = len(hour)

    bidders = slot.bidders * (1 + slot.cycle * competition) * (1 + is_burst)
    mu = slot.mu + slot.cycle / 2 * competition + np.log(1.5) * is_burst
    bids = np.full((count, BIDDERS + 1), np.nan)
    auction, bidder = np.nonzero(rng.random((count, BIDDERS)) < bidders[hour, None] / BIDDERS)
    bids[auction, bidder] = rng.lognormal(mu[hour[auction]], slot.sigma).round(4)
    bids[rng.random(count) < slot.fixed_share, -1] = slot.fixed_bid
    return SlotDay(
        np.sort(3600 * (hour + rng.random(count))),
        bids,
        rng.choice(list(COUNTRIES), count, p=list(COUNTRIES.values())),
        rng.choice(list(DEVICES), count, p=list(DEVICES.values())),
    )


def log_rows(slot: SlotSpec, day: date, drawn: SlotDay, first_id: int = 0) -> pl.DataFrame:
    """A plain log with a row a bid, and an empty bid for an auction that nobody bid in."""
    has_bid = ~np.isnan(drawn.bids)
    auction, bidder = np.nonzero(np.column_stack([has_bid, ~has_bid.any(axis=1)]))
    names = pl.Series([*(f"dsp-{n:02}" for n in range(BIDDERS)), "fixed-price", None])
    start = np.datetime64(day, "ms")
    return pl.DataFrame(
        {
            "auction_id": day.toordinal() * 10**9 + first_id + auction,
            "timestamp": start + (drawn.seconds[auction] * 1000).astype("timedelta64[ms]"),
            "slot": pl.repeat(slot.name, len(auction), eager=True),
            "bidder": names.gather(bidder),
            "bid": pl.Series(drawn.bids[auction, np.minimum(bidder, BIDDERS)], nan_to_null=True),
            "floor": np.full(len(auction), slot.floor),
            "size": pl.repeat(slot.size, len(auction), eager=True),
            "country": pl.Series(drawn.country, dtype=pl.String).gather(auction),
            "device": pl.Series(drawn.device, dtype=pl.String).gather(auction),
        }
    )
