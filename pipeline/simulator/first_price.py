"""First-price bidders, and how they take a floor.

n bidders with values from F, and a known reserve r, bid in equilibrium

    b(v) = v − ∫ F(t)ⁿ⁻¹ dt / F(v)ⁿ⁻¹, integrated from r to v,

and not at all if v < r (Riley and Samuelson, "Optimal Auctions").
"""

import zlib
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import polars as pl
from scipy import special

_Z = np.linspace(-7, 7, 5601)


@dataclass(frozen=True)
class FirstPriceSlot:
    name: str
    daily_auctions: int
    bidders: int
    mu: float = 0.0
    sigma: float = 1.0
    """Values are log-normal(mu, sigma)."""

    response: float = 1.0
    """The share of bids that answer the floor. The others are bid as if there were none."""

    delay: int = 0
    """The days that bidders take to meet a floor higher than any that they saw before."""

    leaving: float = 0.0
    """A bidder stays away with this chance, times the share of values that the floor is above."""

    floor: float = 0.0
    """In force until a file replaces it."""

    size: str = "300x250"


@cache
def _integral(bidders: int, sigma: float, presence: float) -> tuple[np.ndarray, np.ndarray]:
    values = np.append(0, np.exp(sigma * _Z))
    chance = (1 - presence + presence * np.append(0, special.ndtr(_Z))) ** (bidders - 1)
    return values, np.r_[0, np.cumsum(np.diff(values) * (chance[1:] + chance[:-1]) / 2)]


def equilibrium_bids(
    slot: FirstPriceSlot, values: np.ndarray, reserve: np.ndarray, presence: float = 1.0
) -> np.ndarray:
    """NaN for no bid. `presence` is the chance that each rival takes part."""
    scale, table = np.exp(slot.mu), _integral(slot.bidders, slot.sigma, presence)
    area = np.interp(values / scale, *table) - np.interp(reserve / scale, *table)
    lower = special.ndtr((np.log(values) - slot.mu) / slot.sigma)
    chance = (1 - presence + presence * lower) ** (slot.bidders - 1)
    return np.where(values >= reserve, np.maximum(values - scale * area / chance, reserve), np.nan)


def stream(slot: FirstPriceSlot, day: date, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, day.toordinal(), zlib.crc32(slot.name.encode())])


def draw_bids(
    slot: FirstPriceSlot, floors: np.ndarray, rng: np.random.Generator, familiar: float = np.inf
) -> np.ndarray:
    """(auctions, bidders), NaN for no bid. Bidders meet floors only up to the `familiar` one.

    The draws do not depend on the floors, so one stream gives the same bidders under any.
    """
    shape, floors = (len(floors), slot.bidders), floors[:, None]
    values = rng.lognormal(slot.mu, slot.sigma, shape)
    answered = np.where(rng.random(shape) < slot.response, np.minimum(floors, familiar), 0.0)
    priced_out = special.ndtr((np.log(np.maximum(floors, 1e-300)) - slot.mu) / slot.sigma)
    stays = rng.random(shape) >= slot.leaving * priced_out
    return np.where(stays, equilibrium_bids(slot, values, answered).round(4), np.nan)


def payments(bids: np.ndarray, floors: np.ndarray) -> np.ndarray:
    top = np.nan_to_num(bids).max(axis=1)
    return np.where(top >= floors, top, 0.0)


@dataclass(frozen=True)
class FirstPriceDay:
    """One slot's auctions, in time order."""

    slot: FirstPriceSlot
    day: date
    seconds: np.ndarray
    arms: pl.Series
    floors: np.ndarray
    bids: np.ndarray

    def auctions(self) -> pl.DataFrame:
        """As the warehouse would hold them."""
        paid = payments(self.bids, self.floors)
        columns = {"hour": (self.seconds // 3600).astype(np.int32), "arm": self.arms}
        return pl.DataFrame(columns).with_columns(
            slot=pl.lit(self.slot.name),
            size=pl.lit(self.slot.size),
            floor=self.floors,
            top_bid=np.nan_to_num(self.bids).max(axis=1),
            payment=paid,
            is_sold=paid > 0,
            auction_type=pl.lit("first_price"),
            log_detail=pl.lit("all_bids"),
        )

    def log(self) -> pl.DataFrame:
        """A plain log with a row a bid, and an empty bid for an auction that nobody bid in."""
        has_bid, count = ~np.isnan(self.bids), self.slot.bidders
        auction, bidder = np.nonzero(np.column_stack([has_bid, ~has_bid.any(axis=1)]))
        names = pl.Series([*(f"dsp-{n:02}" for n in range(count)), None])
        since = (self.seconds[auction] * 1000).astype("timedelta64[ms]")
        bids = self.bids[auction, np.minimum(bidder, count - 1)]
        return pl.DataFrame({"auction_id": auction}).with_columns(
            auction_id=pl.format(
                "{}-{}-{}", pl.lit(self.day), pl.lit(self.slot.name), "auction_id"
            ),
            timestamp=np.datetime64(self.day, "ms") + since,
            slot=pl.lit(self.slot.name),
            bidder=names.gather(bidder),
            bid=pl.Series(bids, nan_to_null=True),
            floor=self.floors[auction],
            size=pl.lit(self.slot.size),
            auction_type=pl.lit("first_price"),
            arm=self.arms.gather(auction),
        )
