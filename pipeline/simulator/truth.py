"""What a simulated auction earns the page on average, as CPM at a price level of 1.

The page earns the higher of the auction's payment and the exchange's bid. Those are independent, so

    revenue = ∫ 1 − P(payment ≤ x) P(exchange ≤ x) dx,

which is summed on a grid of prices 2% apart. The floors are on that grid too, so a factor that an
auction's bidders share only shifts it.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from pipeline.simulator.bidders import AT_THE_FLOOR, Bidders

_STEP = 0.02
_LOGS = _STEP * np.arange(-350, 351)
_PRICES, _AT = np.exp(_LOGS), np.arange(len(_LOGS))
_SCORES = np.linspace(-6, 6.9, 1291)
"""Of the values at which bids are worked out."""


def _shifts(bidders: Bidders) -> list[tuple[int, float]]:
    """The shared factor in steps of the grid, with its chance."""
    if not bidders.shared_sigma:
        return [(0, 1.0)]
    apart = max(round(bidders.shared_sigma / 4 / _STEP), 1)
    steps = apart * np.arange(-16, 17)
    weights = np.exp(-0.5 * (steps * _STEP / bidders.shared_sigma) ** 2)
    return list(zip(steps.tolist(), weights / weights.sum(), strict=True))


def _shifted(steps: int) -> np.ndarray:
    return (_AT - steps).clip(0, len(_AT) - 1)


@lru_cache(maxsize=64)
def _top_two_values(bidders: Bidders) -> tuple[np.ndarray, np.ndarray]:
    """The chances that the highest, and the second highest, is at most each price."""
    count, each = bidders.count, 1 - bidders.presence * special.ndtr(-_LOGS / bidders.sigma)
    both = np.array([each**count, each**count + count * each ** (count - 1) * (1 - each)])
    top, second = np.sum([w * both[:, _shifted(steps)] for steps, w in _shifts(bidders)], axis=0)
    return top, second


@lru_cache(maxsize=8)
def _top_bids(bidders: Bidders) -> np.ndarray:
    """(floor met, price): the chance that the top first-price bid is under a price at or above
    that floor."""

    def under(reserve: float) -> np.ndarray:
        least = np.log(reserve) / bidders.sigma if reserve else -np.inf
        scores = np.append(max(least, _SCORES[0]), _SCORES[least < _SCORES])
        values = np.maximum(np.exp(bidders.sigma * scores), reserve)
        bids = bidders.bid_at(values, np.array(reserve))
        return np.asarray(special.ndtr(np.interp(_PRICES, bids, scores)))

    each = bidders.response * np.array([under(reserve) for reserve in _PRICES])
    each += (1 - bidders.response) * under(0.0)
    top = (1 - bidders.presence * (1 - each)) ** bidders.count
    return np.sum([w * top[_shifted(s)][:, _shifted(s)] for s, w in _shifts(bidders)], axis=0)


def _on_grid(bidders: Bidders, floor: np.ndarray, met: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """`floor` and `met` are places on the grid. `fixed` is one more bid, or 0."""
    is_under = floor[:, None] > _AT
    if bidders.auction_type == "first_price":
        usual = _top_bids(bidders)[met]
        unsold, beaten = usual[np.arange(len(floor)), floor], np.zeros_like(usual)
    else:
        top, usual = _top_two_values(bidders)
        unsold, beaten = top[floor], np.broadcast_to(top, is_under.shape)
    spread = bidders.exchange_sigma or bidders.sigma
    exchange = special.ndtr((_LOGS - np.log(max(bidders.exchange_level, 1e-300))) / spread)
    if bidders.is_exchange_floored:
        exchange = np.where(is_under, exchange[floor, None], exchange)

    def middles(chances: np.ndarray) -> np.ndarray:
        return (chances[..., 1:] + chances[..., :-1]) / 2

    widths = np.diff(_PRICES)
    under_fixed = ((fixed[:, None] - _PRICES[:-1]) / widths).clip(0, 1)
    payment = under_fixed * middles(beaten) + (1 - under_fixed) * middles(usual)
    unsold = unsold * (fixed == 0)
    payment = np.where(is_under[:, :-1], unsold[:, None], payment)
    return np.asarray((1 - payment * middles(exchange)) @ widths + _PRICES[0] * (1 - unsold))


@lru_cache(maxsize=64)
def revenue_curve(bidders: Bidders) -> np.ndarray:
    """At each floor of the grid, the first of which is as good as none."""
    return _on_grid(bidders, _AT, _AT, np.zeros(len(_AT)))


def expected_payment(
    bidders: Bidders,
    floor: np.ndarray | float,
    met: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> np.ndarray:
    """`met` is the floor that bidders rise to, if lower. `fixed` is one more buyer's bid."""
    if met is None and fixed is None:
        return np.asarray(np.interp(floor, _PRICES, revenue_curve(bidders)))
    floor = np.asarray(floor)
    place, met_at = (np.interp(f, _PRICES, _AT) for f in (floor, floor if met is None else met))
    lower, behind = place.astype(int).clip(max=len(_AT) - 2), np.round(place - met_at).astype(int)
    fixed = np.zeros(len(floor)) if fixed is None else fixed * (fixed >= floor * AT_THE_FLOOR)
    below, above = (
        _on_grid(bidders, at, (at - behind).clip(0), fixed) for at in (lower, lower + 1)
    )
    return np.asarray(below + (place - lower) * (above - below))


def best_floor(bidders: Bidders) -> float:
    at = revenue_curve(bidders).argmax()
    return (
        float(_PRICES[at]) if revenue_curve(bidders)[at] > revenue_curve(bidders)[0] + 1e-6 else 0.0
    )
