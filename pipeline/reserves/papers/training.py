"""What a policy is tuned on: one slot's window.

A fold is one fit. Fold d leaves day d out, to be scored on it; the last fold has every day, and
makes the plan. Policies maximise surplus: revenue less the seller's value of what sells.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pipeline.reserves.evidence.binning import EDGES
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.papers.levels import Levels, curves, surplus

_LEAST_SELLING = 0.01
"""No floor is tried that a smaller share of top bids reaches, so a few freak bids cannot set it."""


@dataclass(frozen=True)
class Run:
    """The first auctions of each hour, in time order."""

    top: np.ndarray
    second: np.ndarray
    hour: np.ndarray


@dataclass(frozen=True)
class LogBids:
    """(days, 24) each: sums over the logarithms of bids."""

    count: np.ndarray
    total: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True)
class Training:
    levels: Levels
    sizes: dict[str, Levels]
    """The levels again, of each size that has enough auctions for floors of its own."""

    auctions: np.ndarray
    """(days, 24)."""

    ages: tuple[int, ...]
    """How many days before the plan applies each day was."""

    hours: int
    """24 where the data allows floors by hour, else 1."""

    lowest: np.ndarray
    highest: np.ndarray
    """(24,) the bounds on the floor."""

    seller_value: float
    candidates: np.ndarray
    """The floors to try, ascending."""

    prior: np.ndarray
    """(folds, candidates): the surplus of an auction in like slots."""

    log_bids: LogBids | None
    """Only if the log shows all bids."""

    run: Run

    @cached_property
    def curves(self) -> tuple[np.ndarray, np.ndarray]:
        return curves(self.levels, self.candidates, len(self.ages), self.hours)

    @cached_property
    def surplus_curves(self) -> np.ndarray:
        """(days, hours, candidates)."""
        return self.curves[0] - self.seller_value * self.curves[1]

    @cached_property
    def _barred(self) -> np.ndarray:
        """(24, candidates); one row where all hours have the same bounds, as most slots do."""
        lowest, highest = self.lowest[:, None], self.highest[:, None]
        if (lowest == lowest[0]).all() and (highest == highest[0]).all():
            lowest, highest = lowest[:1], highest[:1]
        return np.where((self.candidates < lowest) | (self.candidates > highest), -np.inf, 0)

    def best(self, curve: np.ndarray) -> np.ndarray:
        """The best allowed floors (folds, 24) on curves (folds, 24 or 1, candidates)."""
        floors = self.candidates[(curve + self._barred).argmax(axis=2)]
        return floors.repeat(24 // floors.shape[1], axis=1)

    def best_all_day(self, curve: np.ndarray) -> np.ndarray:
        """The best floors (folds,) that every hour allows, on curves (folds, 1, candidates)."""
        barred = self._barred.min(axis=0)
        if np.isinf(barred).all():
            return np.full(len(curve), self.highest.min())
        return self.candidates[(curve[:, 0] + barred).argmax(axis=1)]

    def bounded(self, floors: np.ndarray) -> np.ndarray:
        return round_down(np.clip(floors, self.lowest, self.highest))

    def held_out(self, floors: np.ndarray, levels: Levels | None = None) -> np.ndarray:
        """The surplus (days, 24) of each fold's floors (folds, 24) on the day that it left out."""
        return surplus(levels or self.levels, floors[:-1], self.seller_value)

    def by_fold(self, daily: np.ndarray, decay: float = 1.0) -> np.ndarray:
        """Sum (days, ...) to (folds, ...). A day counts `decay` times less each day further off."""
        summed = fold_weights(self.ages, decay) @ daily.reshape(len(daily), -1)
        return summed.reshape(-1, *daily.shape[1:])


@cache
def fold_weights(ages: tuple[int, ...], decay: float) -> np.ndarray:
    distance = np.abs(np.subtract.outer([*ages, 0], ages))
    return np.where(distance > 0, decay ** (distance - 1.0), 0.0)


@cache
def hour_weights(width: float) -> np.ndarray:
    """(24, 24): how much each hour learns from each other one."""
    apart = np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    return np.exp(-0.5 * (np.minimum(apart, 24 - apart) / width) ** 2)


def candidate_floors(levels: Levels, *bounds: np.ndarray) -> np.ndarray:
    """The levels' edges over the range of top bids, their exact prices, and the bounds."""
    tops = np.bincount(np.searchsorted(EDGES, levels.price, side="right") - 1, levels.tops, 1)
    share = np.cumsum(tops) / max(tops.sum(), 1)
    first, last = np.searchsorted(share, [0.001, 1 - _LEAST_SELLING])
    exact = levels.price[(levels.price == levels.price_high) & (levels.price < EDGES[last + 1])]
    floors = np.concatenate([EDGES[first : last + 1], round_down(np.unique(exact)), *bounds])
    return np.unique(floors[np.isfinite(floors)])
