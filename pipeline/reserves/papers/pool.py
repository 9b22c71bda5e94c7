"""What all slots together say about floors, for those with little data of their own.

Slots differ in price and in competition. So prices are taken relative to a slot's scale, the
geometric mean of its top bids, and slots are pooled with others whose second bids come as close.
Everything is by fold, as in `training`, so a held-out day has no part in its own floor.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.replay import payments, revenue_curve, round_down

_RATIOS = np.append(0, np.geomspace(0.05, 4, 90))
_CLASS_EDGES = np.array([0.3, 0.45, 0.6])
"""Of the mean of second / top."""

_OWN_PRIOR, _CLASS_PRIOR = 2, 300
"""How many auctions the pool counts for in a slot's scale and class, and in a class's curve."""


@dataclass(frozen=True)
class Pool:
    scale: np.ndarray
    competition: np.ndarray
    """(slots, folds): each slot's scale and class."""

    revenue: np.ndarray
    sold: np.ndarray
    """(folds, classes, ratios): of one auction, at a floor of ratio * scale."""

    def surplus(self, slot: int, floors: np.ndarray, seller_value: float) -> np.ndarray:
        """(folds, floors): what an auction of the slot would earn if it were like the pool's."""
        scale, own = self.scale[slot, :, None], (np.arange(len(self.sold)), self.competition[slot])
        curve = scale * self.revenue[own] - seller_value * self.sold[own]
        place = np.interp(floors / scale, _RATIOS, np.arange(len(_RATIOS)))
        left = np.minimum(place.astype(int), len(_RATIOS) - 2)
        fold = own[0][:, None]
        return curve[fold, left] + (place - left) * (curve[fold, left + 1] - curve[fold, left])


def fit_pool(samples: pl.DataFrame, slots: int, days: int) -> Pool:
    """From auctions with `index`, `day_index`, `top_bid`, `second_bid` and `is_pooled`."""
    bid = samples.filter(pl.col("top_bid") > 0)
    slot, day, top, second = _columns(bid, "index", "day_index", "top_bid", "second_bid")

    def mean_by_fold(values: np.ndarray) -> np.ndarray:
        count, total = (
            _folds(np.bincount(day * slots + slot, w, days * slots).reshape(days, slots))
            for w in (None, values)
        )
        overall = total.sum(axis=1, keepdims=True) / np.maximum(count.sum(axis=1, keepdims=True), 1)
        return ((total + _OWN_PRIOR * overall) / (count + _OWN_PRIOR)).T

    scale = np.exp(mean_by_fold(np.log(top)))
    competition = np.searchsorted(_CLASS_EDGES, mean_by_fold(second / top))

    slot, day, top, second = _columns(
        samples.filter("is_pooled"), "index", "day_index", "top_bid", "second_bid"
    )
    # A lone day has no other to take its scale from.
    fold = day if days > 1 else day + 1
    top, second, kind = top / scale[slot, fold], second / scale[slot, fold], competition[slot, fold]
    sums = np.zeros((days, len(_CLASS_EDGES) + 1, 3, len(_RATIOS)))
    for at in np.ndindex(sums.shape[:2]):
        rows = (day == at[0]) & (kind == at[1])
        # Capped, so that a freak bid or a badly scaled slot cannot bend the curve.
        tops, seconds = np.minimum(top[rows], 50), np.minimum(second[rows], 50)
        sold = len(tops) - np.searchsorted(np.sort(tops), np.maximum(_RATIOS, 1e-12))
        sums[at] = revenue_curve(tops, seconds, _RATIOS), sold, np.full(len(_RATIOS), len(tops))
    sums = _folds(sums)
    overall = sums.sum(axis=1, keepdims=True)
    sums = sums + _CLASS_PRIOR * overall / np.maximum(overall[:, :, 2:], 1)
    revenue, sold, count = np.moveaxis(sums, 2, 0)
    return Pool(scale, competition, revenue / np.maximum(count, 1), sold / np.maximum(count, 1))


def pooled_floors(
    pool: Pool,
    samples: pl.DataFrame,
    seller_value: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's floors (slots, 24), and what they gain on held-out days in `samples`."""
    ratio = _RATIOS[pool.revenue.argmax(axis=2)]
    # For evenly spread bids, the best floor rises by half the seller's value.
    floors = pool.scale * ratio[np.arange(len(ratio)), pool.competition] + seller_value[:, None] / 2
    floors = np.minimum(floors, _ceilings(samples, len(floors))[:, None])
    slot, day, hour, top, second, floor = _columns(
        samples, "index", "day_index", "hour", "top_bid", "second_bid", "floor"
    )

    def surplus(reserve: np.ndarray) -> np.ndarray:
        return payments(top, second, reserve) - seller_value[slot] * ((top >= reserve) & (top > 0))

    held_out = np.clip(floors[slot, day], *(bound[slot, hour] for bound in bounds))
    gains = np.bincount(slot, surplus(held_out) - surplus(floor), len(floors))
    return round_down(np.clip(floors[:, -1:], *bounds)), gains


def _ceilings(samples: pl.DataFrame, slots: int) -> np.ndarray:
    """No higher than a bid that keeps recurring."""
    top, ceilings = pl.col("top_bid"), np.full(slots, np.inf)
    recurring = (
        samples.filter(top > 0)
        .group_by("index", "top_bid")
        .len()
        .filter(pl.col("len") >= 3, pl.col("len") >= 0.15 * pl.col("len").sum().over("index"))
    )
    np.minimum.at(ceilings, recurring["index"].to_numpy(), recurring["top_bid"].to_numpy())
    return ceilings


def _folds(daily: np.ndarray) -> np.ndarray:
    total = daily.sum(axis=0, keepdims=True)
    return np.concatenate([total - daily, total])


def _columns(frame: pl.DataFrame, *names: str) -> list[np.ndarray]:
    return [
        column.to_numpy().astype(int if column.dtype.is_integer() else float)
        for column in frame.select(names)
    ]
