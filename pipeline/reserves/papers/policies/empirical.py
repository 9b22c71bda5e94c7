"""The floor that earned most on the logged bids, by hour and size, shrunk where data is thin.

An hour's revenue curve is added to those of its neighbours, the slot and the pool, and the best
floor is read off the sum. Curves are averaged, never floors: an average of floors can land just
above a fixed-price bid. How much to borrow, and how fast to forget, is chosen on held-out days.
"""

from dataclasses import replace

import numpy as np

from pipeline.reserves.papers.levels import curves
from pipeline.reserves.papers.policies.model import Policy, Tuned, from_folds
from pipeline.reserves.papers.training import Training, hour_weights

_POOL_AUCTIONS = 200
_SLOT_AUCTIONS = 300
"""What the pool's curve counts for in a slot's, and the slot's in an hour's or a size's."""

_HOUR_WIDTHS = (0.0, 3.0, 1.5, 0.3)
"""How far an hour borrows from its neighbours; 0 is one floor all day. The plainest comes first."""

_DECAYS = (1.0, 0.6)
_BEYOND_NOISE = 2.33
"""In standard errors: 1% one-sided."""


def _tune(training: Training) -> Tuned:
    best: tuple[Tuned, float, float, np.ndarray, np.ndarray] | None = None
    for decay in _DECAYS:
        hourly = training.by_fold(training.surplus_curves, decay)
        auctions = training.by_fold(training.auctions.sum(axis=1), decay)[:, None, None]
        whole_day = hourly.sum(axis=1, keepdims=True) + _POOL_AUCTIONS * training.prior[:, None]
        per_auction = whole_day / (auctions + _POOL_AUCTIONS)
        for width in _HOUR_WIDTHS if training.hours > 1 else _HOUR_WIDTHS[:1]:
            floors = training.best(_shrunk(hourly, per_auction, width) if width else per_auction)
            held_out = training.held_out(floors)
            if best is None or _score((held_out - best[0].held_out).ravel()) > 1:
                tuned = from_folds(training, floors, training.best_all_day(per_auction))
                best = (tuned, decay, width, per_auction, floors)
    assert best is not None
    return _with_sizes(training, *best) if training.sizes else best[0]


def _score(gains: np.ndarray) -> float:
    """The sum of hourly gains, in standard errors under the hypothesis of no gain."""
    return float(gains.sum() / (np.sqrt(gains @ gains) + 1e-9))


def _shrunk(hourly: np.ndarray, per_auction: np.ndarray, width: float) -> np.ndarray:
    own = hour_weights(width) @ hourly if width else hourly.sum(axis=1, keepdims=True)
    return own + _SLOT_AUCTIONS * per_auction


def _with_sizes(
    training: Training,
    tuned: Tuned,
    decay: float,
    width: float,
    per_auction: np.ndarray,
    slot_floors: np.ndarray,
) -> Tuned:
    """Give a size floors of its own where they beat the slot's beyond noise."""
    by_size, held_out = {}, tuned.held_out
    for size, levels in training.sizes.items():
        revenue, sold = curves(levels, training.candidates, len(training.ages), training.hours)
        hourly = training.by_fold(revenue - training.seller_value * sold, decay)
        floors = training.best(_shrunk(hourly, per_auction, width))
        gain = training.held_out(floors, levels) - training.held_out(slot_floors, levels)
        if _score(gain.ravel()) > _BEYOND_NOISE:
            all_day = training.best_all_day(_shrunk(hourly, per_auction, 0.0))[-1]
            by_size[size], held_out = Tuned(floors[-1], all_day), held_out + gain
    return replace(tuned, held_out=held_out, by_size=by_size)


POLICY = Policy(_tune)
