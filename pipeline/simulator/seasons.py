"""How a simulated market's prices and traffic move with the clock and the calendar."""

from dataclasses import dataclass
from datetime import date

import numpy as np

_HOURS = np.arange(24)
_LAST_WEEKS, _FIRST_WEEKS = 21, 14
"""The days in which prices rise before a quarter ends, and recover after it."""


@dataclass(frozen=True)
class Seasons:
    """By default nothing moves. Each swing and spread is that of a logarithm."""

    hourly_price: float = 0.0
    dearest_hour: float = 20.0
    hourly_traffic: float = 0.0
    weekday_prices: tuple[float, ...] = (1.0,) * 7
    weekday_traffic: tuple[float, ...] = (1.0,) * 7
    """Factors, from Monday."""

    daily_noise: float = 0.0
    drift: float = 0.0
    """The spread of each day's step in a random walk, which starts with the year."""

    quarter_end: float = 0.0
    """How far prices have risen on a quarter's last day. They start the next as far down."""

    @property
    def hour_prices(self) -> np.ndarray:
        return np.exp(self.hourly_price * np.cos(2 * np.pi * (_HOURS - self.dearest_hour) / 24))

    @property
    def hour_traffic(self) -> np.ndarray:
        """Shares of the day."""
        weights = np.exp(self.hourly_traffic * np.cos(2 * np.pi * (_HOURS - 15) / 24))
        return np.asarray(weights / weights.sum())

    def day_price(self, day: date, seed: int) -> float:
        at = day.timetuple().tm_yday
        steps, noise = np.random.default_rng([seed, day.year]).standard_normal((2, 367))
        quarter = (day.month - 1) // 3
        since = (day - date(day.year, 3 * quarter + 1, 1)).days
        left = (date(day.year + quarter // 3, 3 * (quarter + 1) % 12 + 1, 1) - day).days - 1
        season = max(1 - left / _LAST_WEEKS, 0) - max(1 - since / _FIRST_WEEKS, 0)
        moved = self.drift * steps[:at].sum() + self.daily_noise * noise[at]
        return self.weekday_prices[day.weekday()] * float(np.exp(moved + self.quarter_end * season))
