"""How bidders respond to a floor, as the arms show it.

At first price, a day of trials shows how many sales they keep, and only weeks show what they pay.
So the one is the prior of the other.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.reserves.planner.arms import Arms, Observed, learned, strata
from pipeline.reserves.planner.grid import AT, LOGS, Belief, lost, picked, support
from pipeline.reserves.planner.history import History
from pipeline.reserves.planner.replay import IS_OWN
from pipeline.reserves.planner.tuning import Tuning

_BUMPS = np.exp(-0.5 * ((LOGS - np.linspace(-2.8, 0.4, 9)[:, None]) / 0.35) ** 2)
"""For whatever the other shapes miss."""

_RAISES = (5, 10, 20)
"""In bins. Bidders who respond sell as if their bids were higher by some mix of these."""


def with_response(history: History, replayed: Belief, arms: Arms, tuning: Tuning) -> Belief:
    if not history.is_first_price.any():
        return replayed
    own = _own_places(history, arms)
    # Bidders may take days to respond, so what they did lately counts most.
    fresh = arms["count"] * 0.5 ** ((history.yesterday - arms["t"]) / tuning.response_days)
    sold, sold_errors = _sales(history, replayed.sold, arms, own, fresh, tuning)
    response, spread = _response(history, replayed.sold, sold, arms, own, fresh, tuning)

    # Bids rise with values, so where as many auctions sell, as many bids stand alone.
    same = np.array([np.searchsorted(-a, -b) for a, b in zip(replayed.sold, sold, strict=True)])
    alone = picked(replayed.alone, np.minimum(np.maximum(same, own), AT))
    lift, loss = support(alone), lost(sold)
    lift, moved = lift - picked(lift, own), np.abs(lift + loss - picked(lift + loss, own))
    # Bidders may long have been used to the own floor, whatever they make of a higher one.
    above, below = lift.clip(min=0), lift.clip(max=0)
    parts = [above[:, None], below[:, None], -lost(sold_errors), _BUMPS * moved[:, None]]
    shapes = np.concatenate(parts, axis=1) * history.is_first_price[:, None, None]
    means, spreads = np.zeros((2, len(history.slots), shapes.shape[1]))
    means[:, 0], spreads[:, 0] = response, spread
    means[:, 1], spreads[:, 1] = tuning.habit, tuning.habit_spread
    spreads[:, 2 : -len(_BUMPS)], spreads[:, -len(_BUMPS) :] = 1, tuning.misfit
    seen = _revenues(history, arms, shapes, -loss)
    revenue, errors = learned(history, seen, shapes, means, spreads)

    is_learned = history.is_first_price[:, None]
    return replace(
        replayed,
        revenue=np.where(is_learned, revenue - loss, replayed.revenue),
        sold=np.where(is_learned, sold, replayed.sold),
        noise=replayed.noise * ~is_learned,
        doubts=np.append(replayed.doubts * ~is_learned[:, None], errors, axis=1),
    )


def with_refutation(history: History, replayed: Belief, arms: Arms, tuning: Tuning) -> Belief:
    """At second price, note where the arms have clearly lost the gain that a replay promises."""
    lift = support(replayed.alone) * ~history.is_first_price[:, None]
    own = _own_places(history, arms)
    above = (lift - picked(lift, own)).clip(min=0)[:, None]
    seen = _revenues(history, arms, above, replayed.revenue)
    short, errors = learned(history, seen, above, np.zeros(1), np.full(1, tuning.replay_spread))
    best = np.where(own < AT, replayed.revenue, -np.inf).argmax(axis=1)[:, None]
    gain = picked(replayed.revenue, best) - picked(replayed.revenue, own)
    is_refuted = -picked(short, best) > np.maximum(
        gain, tuning.brake * np.abs(picked(errors[:, 0], best))
    )
    # A slot's audiences have the same bidders, so most of its traffic decides.
    auctions = np.bincount(arms["g"], arms["entries"], len(history.segments))
    by_slot = np.bincount(history.slot_of, auctions * np.where(is_refuted[:, 0], 1, -1)) > 0
    return replace(replayed, is_refuted=by_slot[history.slot_of])


def _revenues(history: History, arms: Arms, shapes: np.ndarray, known: np.ndarray) -> Observed:
    """What the arms earned beyond a `known` curve."""
    level, usual = arms["level"], _of_day(arms, "revenue")
    scatter = np.maximum(_of_day(arms, "squares") - usual**2, 0.1 * usual**2 + 1e-12) / level**2
    earned = arms["revenue"] / arms["entries"] / level - arms.mean_of(known[:, None])[:, 0]
    return _observed(history, arms, shapes, earned, arms["count"] * (usual > 0) / scatter)


def _own_places(history: History, arms: Arms) -> np.ndarray:
    """(segments, 1): the middle of each one's own floors on the grid."""
    is_own = arms.rows.select(IS_OWN).to_series().to_numpy()
    counts = ((arms["entries"] * is_own) @ arms.floors).reshape(len(history.segments), -1)
    return np.asarray(
        (counts.cumsum(axis=1) < counts.sum(axis=1)[:, None] / 2).sum(axis=1)[:, None]
    )


def _of_day(arms: Arms, column: str) -> np.ndarray:
    mean = pl.col(column).sum() / pl.col("entries").sum()
    return arms.rows.select(mean.over("g", "t")).to_series().to_numpy()


def _observed(
    history: History, arms: Arms, shapes: np.ndarray, y: np.ndarray, weight: np.ndarray
) -> Observed:
    return Observed(arms["s"], strata(history, arms.rows, "g"), arms.mean_of(shapes), y, weight)


def _sales(
    history: History,
    replayed: np.ndarray,
    arms: Arms,
    own: np.ndarray,
    count: np.ndarray,
    tuning: Tuning,
) -> tuple[np.ndarray, np.ndarray]:
    """The share of requests that sell at each floor, and its errors."""
    kept = [picked(replayed, np.minimum(np.maximum(AT - by, own), AT)) - replayed for by in _RAISES]
    below = (replayed - picked(replayed, own)).clip(0)
    bumps = _BUMPS * (kept[-1] + below + tuning.misfit)[:, None]
    shapes = np.append(np.stack([*kept, below], axis=1), bumps, axis=1)
    shapes *= history.is_first_price[:, None, None]
    mean = np.r_[0, tuning.rescued / 2, tuning.rescued / 2, np.zeros(1 + len(_BUMPS))]
    spread = tuning.rescued_spread * np.r_[1, 1, 1, 2, np.full(len(_BUMPS), 0.4)]
    fill = _of_day(arms, "sold")
    weight = 1 / (np.maximum(fill * (1 - fill), 0.1) / count + (tuning.misfit / 3) ** 2)
    more = arms["sold"] / arms["entries"] - arms.mean_of(replayed[:, None])[:, 0]
    seen = _observed(history, arms, shapes, more, weight)
    rescued, errors = learned(history, seen, shapes, mean, spread)
    return (replayed + rescued).clip(0, 1), errors


def _response(
    history: History,
    replayed: np.ndarray,
    sold: np.ndarray,
    arms: Arms,
    own: np.ndarray,
    count: np.ndarray,
    tuning: Tuning,
) -> tuple[np.ndarray, np.ndarray]:
    """By slot, the prior of θ: from the part of the endangered sales that the trials kept."""
    gaps = np.stack([sold - replayed, picked(replayed, own) - replayed], axis=1)
    kept, at_risk = arms.mean_of(gaps * (own < AT)[:, None]).T
    prior = 1 / tuning.rescued_spread**2
    weight, total = (
        np.bincount(arms["s"], 4 * count * at_risk * of, len(history.slots))
        for of in (at_risk, kept)
    )
    share = (total + prior * tuning.rescued) / (weight + prior)
    response = (share / tuning.full_rescue).clip(0, 1)
    doubt = tuning.response_spread * (1 + response)
    return tuning.full_response * response, np.sqrt(1 / (weight + prior) + doubt**2)
