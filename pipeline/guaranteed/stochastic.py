"""The model of Chen and others, "Combining Guaranteed and Spot Markets in Display Advertising:
Selling Guaranteed Page Views with Stochastic Demand", solved exactly in whole impressions.

Buyers wait until they buy. With A arrivals by step n, going from x to y sales takes the price
ln((A - x) / (y - x)) / (α(1 + β(N - n))), which must lie between the minimum and the cap at y.
A day may also stay closed. What is left earns (S - y)·φ((Q - y) / (S - y)).

The gain (y - x)·ln((A - x) / (y - x)) is supermodular, so once a larger x beats a smaller one it
does so for every larger y. The minimum price only retires small x as y grows, which keeps that
order. So the best x for each y is a stack of intervals. The cap allows x up to some bound, in no
order: each y is answered when the stack holds just the x up to its bound. So O(S log S) a step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class StochasticSolution:
    revenue: float
    """From both channels, net of penalties, as a sum of CPM."""

    prices: np.ndarray
    """For each step; NaN on a closed day."""

    sales: np.ndarray
    """For each step."""


def solve_stochastic(
    *,
    supply: int,
    demand: float,
    arrivals: ArrayLike,
    alpha: float,
    beta: float,
    spot_price: Callable[[np.ndarray], ArrayLike],
    price_cap: Callable[[int, np.ndarray], ArrayLike],
    expected_penalty: float = 0.05,
    min_price: float = 0.0,
) -> StochasticSolution:
    """The best prices, given `arrivals[n]` new buyers at each step n = 0..N.

    `spot_price(xi)` and `price_cap(step, xi)` take arrays, in which ξ is infinite on selling out.
    Nothing is sold in advance unless demand exceeds supply.
    """
    arrivals = np.asarray(arrivals, float)
    if arrivals.ndim != 1 or not len(arrivals) or not np.all((arrivals >= 0) & (arrivals < np.inf)):
        raise ValueError("arrivals must be one or more finite numbers of 0 or more")
    if not (supply >= 0 and float(supply).is_integer() and demand >= 0):
        raise ValueError("supply must be a whole number, and neither it nor demand negative")
    if not (alpha > 0 and beta >= 0 and 0 <= expected_penalty <= 1 and min_price >= 0):
        raise ValueError("need alpha > 0, beta >= 0, min_price >= 0, 0 <= expected_penalty <= 1")

    arrived, steps = np.cumsum(arrivals), len(arrivals)
    most = int(min(supply, arrived[-1])) if demand > supply else 0
    sold = np.arange(most + 1)
    left = supply - sold
    xi = np.divide(demand - sold, left, out=np.full(most + 1, np.inf), where=left > 0)
    spot_revenue = left * np.where(left > 0, spot_price(xi), 0)
    if np.isnan(spot_revenue).any():
        raise ValueError("spot_price must give a finite number for each finite xi")
    return best_sales(
        arrived,
        alpha * (1 + beta * np.arange(steps)[::-1]),
        1.0 - expected_penalty,
        float(min_price),
        lambda step, count: price_cap(step, xi[:count]),
        spot_revenue,
    )


def best_sales(
    arrived: np.ndarray,
    sensitivity: np.ndarray,
    net: float,
    min_price: float,
    caps: Callable[[int, int], ArrayLike],
    spot_revenue: np.ndarray,
) -> StochasticSolution:
    """`spot_revenue[y]` is that of the rest after y sales; `caps(step, count)` is for y < count."""
    steps, most = len(arrived), len(spot_revenue) - 1
    logs = np.log(np.maximum(np.arange(most + 1), 1))
    value = np.full(most + 1, -np.inf)
    value[0] = 0
    origins = []
    for step in range(steps):
        count = int(min(most, arrived[step])) + 1
        cap = np.array(np.broadcast_to(caps(step, count), count), float)
        value[:count], origin = _advance(
            value[:count], arrived[step], sensitivity[step], net, min_price, cap, logs
        )
        origins.append(origin)
    value += spot_revenue

    y = int(np.argmax(value))
    revenue, prices, sales = float(value[y]), np.full(steps, np.nan), np.zeros(steps, int)
    for step in reversed(range(steps)):
        x = int(origins[step][y])
        if x < y:
            prices[step] = _price(arrived[step], sensitivity[step], x, y)
        sales[step], y = y - x, x
    return StochasticSolution(revenue, prices, sales)


@njit(cache=True, nogil=True)
def _price(arrived: float, sensitivity: float, x: int, y: int) -> float:
    return np.log((arrived - x) / (y - x)) / sensitivity


@njit(cache=True, nogil=True)
def _advance(
    value: np.ndarray,
    arrived: float,
    sensitivity: float,
    net: float,
    min_price: float,
    cap: np.ndarray,
    logs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best revenue for each number sold after one more step, and the number sold before it."""
    count, scale = len(value), net / sensitivity
    after, origin = value.copy(), np.empty(count, np.int32)

    # Each y joins a list under the largest x that its cap allows.
    head, following = np.full(count, -1, np.int32), np.empty(count, np.int32)
    for y in range(count):
        origin[y] = y
        if cap[y] >= min_price and y > 0:
            least = (arrived - y) / max(np.expm1(sensitivity * cap[y]), 1e-300)
            x = y - max(int(min(least, y + 1.0)), 1)
            # The price itself decides, so that rounding in the closed form cannot.
            while x >= 0 and _price(arrived, sensitivity, x, y) > cap[y]:
                x -= 1
            if x >= 0:
                following[y], head[x] = head[x], y

    last, waiting = np.empty(count, np.int32), np.empty(count)
    owner, start, size = np.empty(count, np.int32), np.empty(count, np.int32), 0
    buying = np.exp(-sensitivity * min_price)

    def gain(x: int, y: int) -> float:
        return value[x] + scale * (y - x) * (waiting[x] - logs[y - x])

    def beats(new: int, old: int, y: int) -> bool:
        return y > new and (y > last[old] or gain(new, y) > gain(old, y))

    for x in range(count - 1):
        if value[x] > -np.inf:
            # The most that can be sold from x without going under the minimum price.
            y = min(x + int((arrived - x) * buying) + 1, count - 1)
            while y > x and _price(arrived, sensitivity, x, y) < min_price:
                y -= 1
            last[x], waiting[x] = y, np.log(arrived - x)
            while size > 0 and beats(x, owner[size - 1], start[size - 1]):
                size -= 1
            low, high = x, x + 1
            if size > 0:
                # Gallop, since neighbouring x take over at neighbouring y.
                old, stride = owner[size - 1], 1
                low = max(x, start[size - 1])
                high = low + 1
                while high < count and not beats(x, old, high):
                    low, stride = high, 2 * stride
                    high = min(low + stride, count)
                while high - low > 1:
                    middle = (low + high) // 2
                    if beats(x, old, middle):
                        high = middle
                    else:
                        low = middle
            if high < count:
                owner[size], start[size] = x, high
                size += 1

        y = head[x] if size > 0 else -1
        while y >= 0:
            low, high = 0, size
            while high - low > 1:
                middle = (low + high) // 2
                if start[middle] <= y:
                    low = middle
                else:
                    high = middle
            best = owner[low]
            if best < y <= last[best] and gain(best, y) > after[y]:
                after[y], origin[y] = gain(best, y), best
            y = following[y]
    return after, origin
