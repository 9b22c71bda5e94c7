"""Who bids in a simulated auction, and what the page then earns. Prices are at a level of 1.

At first price, n bidders with values from F, and a known reserve r, bid in equilibrium

    b(v) = v − ∫ G(t) dt / G(v), integrated from r to v,

and not at all if v < r (Riley and Samuelson, "Optimal Auctions"). G = (1 − p + pF)ⁿ⁻¹ is the chance
to beat every rival, if each takes part with the chance p.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

AT_THE_FLOOR = 1 - 1e-9
"""A bid this close to a floor has met it."""

_SCORES = np.linspace(-7, 7, 5601)


@dataclass(frozen=True)
class Bidders:
    """Values are log-normal(0, sigma), times the price level. Nobody bids under a floor."""

    count: int = 2
    sigma: float = 0.6
    auction_type: Literal["first_price", "second_price"] = "second_price"
    response: float = 1.0
    """At first price, the share of bids that rise to meet the floor."""

    exchange_level: float = 0.0
    """The ad server's own exchange bids like one more bidder of this relative level. It takes the
    impression if it beats the auction's price, and no log shows that."""

    exchange_sigma: float | None = None
    """How widely its bids vary, if not as the others' do."""

    is_exchange_floored: bool = False
    """Whether the floor holds for that exchange too. It does not raise its bids to meet it."""

    presence: float = 1.0
    """The chance that each bidder takes part in an auction."""

    shared_sigma: float = 0.0
    """The spread of a log-normal factor that all of an auction's values share."""

    delay: int = 0
    """At first price, the days that bidders take to meet a floor higher than any before."""

    def bid_at(self, values: np.ndarray, reserve: np.ndarray) -> np.ndarray:
        """The first-price equilibrium. It is NaN for a value under the reserve."""
        table = _integral(self)
        area = np.interp(values, *table) - np.interp(reserve, *table)
        chance = _chance_to_win(self, special.ndtr(np.log(values) / self.sigma))
        return np.where(values >= reserve, np.maximum(values - area / chance, reserve), np.nan)


def _chance_to_win(bidders: Bidders, share_below: np.ndarray) -> np.ndarray:
    return (1 - bidders.presence + bidders.presence * share_below) ** (bidders.count - 1)


@lru_cache(maxsize=64)
def _integral(bidders: Bidders) -> tuple[np.ndarray, np.ndarray]:
    """Values, and ∫ G from 0 to each."""
    values = np.append(0, np.exp(bidders.sigma * _SCORES))
    chance = _chance_to_win(bidders, np.append(0, special.ndtr(_SCORES)))
    return values, np.r_[0, np.cumsum(np.diff(values) * (chance[1:] + chance[:-1]) / 2)]


def draw_bids(
    bidders: Bidders, met: np.ndarray, chances: np.ndarray, more: np.random.Generator
) -> np.ndarray:
    """(auctions, bidders), NaN for no bid. Some are under the floor.

    `met` is the floor that responding bidders rise to, and `chances` two uniform draws a bid. No
    draw depends on the floors, so one seed gives the same bidders under any.
    """
    shape = chances[0].shape
    auction, bidder = np.nonzero(more.random(shape) < bidders.presence)
    shared = np.exp(bidders.shared_sigma * more.standard_normal(shape[0]))[auction]
    prices = np.exp(bidders.sigma * special.ndtri(chances[0][auction, bidder]))
    if bidders.auction_type == "first_price":
        reserve = met[auction] / shared
        responds = (chances[1][auction, bidder] < bidders.response) & (prices >= reserve)
        prices = bidders.bid_at(prices, np.where(responds, reserve, 0.0))
    bids = np.full(shape, np.nan)
    bids[auction, bidder] = shared * prices
    return bids


def top_two(bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A missing bid is 0."""
    ranked = np.sort(np.nan_to_num(bids), axis=1)
    return ranked[:, -1], ranked[:, :-1].max(axis=1, initial=0)


def paid(bidders: Bidders, top: np.ndarray, second: np.ndarray, floors: np.ndarray) -> np.ndarray:
    price = top if bidders.auction_type == "first_price" else np.maximum(second, floors)
    return np.asarray(price * (top >= floors * AT_THE_FLOOR))


def exchange_bids(bidders: Bidders, floors: np.ndarray, draws: np.ndarray) -> np.ndarray:
    spread = bidders.exchange_sigma or bidders.sigma
    bids = bidders.exchange_level * np.exp(spread * special.ndtri(draws))
    return np.asarray(bids * (bids >= floors) if bidders.is_exchange_floored else bids)


def payments(bidders: Bidders, floor: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of so many auctions."""
    floors = np.full(count, floor)
    bids = draw_bids(bidders, floors, rng.random((2, count, bidders.count)), rng.spawn(1)[0])
    return paid(bidders, *top_two(bids), floors)
