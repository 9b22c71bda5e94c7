"""Replay a slot's window from its price levels. Within a level, bids count as evenly spread."""

from typing import NamedTuple

import numpy as np
from numba import njit


class Levels(NamedTuple):
    """Rows of `reserve_levels`. `day` counts the window's days from 0."""

    day: np.ndarray
    hour: np.ndarray
    price: np.ndarray
    price_high: np.ndarray
    tops: np.ndarray
    seconds: np.ndarray
    second_sum: np.ndarray

    def where(self, rows: np.ndarray | slice) -> Levels:
        return Levels(*(column[rows] for column in self))


@njit(cache=True, nogil=True)
def curves(
    levels: Levels, reserves: np.ndarray, days: int, hours: int
) -> tuple[np.ndarray, np.ndarray]:
    """Revenue and sales (days, hours, reserves), at ascending reserves. `hours` is 24 or 1."""
    revenue = np.zeros((days, hours, len(reserves)))
    sold = np.zeros_like(revenue)
    # What a level adds to every reserve below it is noted at the highest of those.
    steps = np.zeros((days, hours, len(reserves), 3))
    for i in range(len(levels.day)):
        day, hour = levels.day[i], levels.hour[i] % hours
        above = np.searchsorted(reserves, levels.price[i], side="right")
        if above:
            steps[day, hour, above - 1, 0] += levels.tops[i]
            steps[day, hour, above - 1, 1] += levels.seconds[i]
            steps[day, hour, above - 1, 2] += levels.second_sum[i]
        while above < len(reserves) and reserves[above] < levels.price_high[i]:
            paid, count = _within(levels, i, reserves[above])
            revenue[day, hour, above] += paid
            sold[day, hour, above] += count
            above += 1
    for day in range(days):
        for hour in range(hours):
            tops = seconds = second_sum = 0.0
            for k in range(len(reserves) - 1, -1, -1):
                tops += steps[day, hour, k, 0]
                seconds += steps[day, hour, k, 1]
                second_sum += steps[day, hour, k, 2]
                revenue[day, hour, k] += second_sum + reserves[k] * (tops - seconds)
                sold[day, hour, k] += tops
    return revenue, sold


@njit(cache=True, nogil=True)
def surplus(levels: Levels, reserves: np.ndarray, seller_value: float) -> np.ndarray:
    """Revenue less the seller's value of what sells (days, 24), at reserves (days, 24)."""
    total = np.zeros(reserves.shape)
    for i in range(len(levels.day)):
        reserve = reserves[levels.day[i], levels.hour[i]]
        if reserve <= levels.price[i]:
            paid = levels.second_sum[i] + reserve * (levels.tops[i] - levels.seconds[i])
            total[levels.day[i], levels.hour[i]] += paid - seller_value * levels.tops[i]
        elif reserve < levels.price_high[i]:
            paid, count = _within(levels, i, reserve)
            total[levels.day[i], levels.hour[i]] += paid - seller_value * count
    return total


@njit(cache=True, nogil=True, inline="always")
def _within(levels: Levels, i: int, reserve: float) -> tuple[float, float]:
    share = (levels.price_high[i] - reserve) / (levels.price_high[i] - levels.price[i])
    excess = levels.second_sum[i] - levels.seconds[i] * levels.price[i]
    return reserve * share * levels.tops[i] + share**2 * excess, share * levels.tops[i]
