"""Who bids in a simulated auction, and what the page then earns. Prices are at a level of 1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from pipeline.simulator.first_price import FirstPriceSlot, equilibrium_bids

AT_THE_FLOOR = 1 - 1e-9
"""A bid this close to a floor has met it."""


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
        """The first-price equilibrium, for values of at least the reserve."""
        rivals = FirstPriceSlot("", 0, self.count, sigma=self.sigma)
        return equilibrium_bids(rivals, values, reserve, self.presence)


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
