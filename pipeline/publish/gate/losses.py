"""What logged auctions would lose under new floors, beyond what is known to be safe.

An auction's safe floors reach from the lowest to the highest of: the one being served, the own
one, and the one that it was logged under. A new floor is charged against the nearest safe one.

A replay is blind in two places, and there one step is free. It cannot see the bids that a lower
floor lets in, nor how first-price bidders rise to meet a higher one. Only a trial arm
can show those.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.publish.gate.files import Arm
from pipeline.reserves.evidence.arms import BEST, CONTROL, TRIALS

_FEWEST_TRIED = 30


def losses(
    auctions: pl.DataFrame,
    new: Sequence[Arm],
    served: Sequence[Arm],
    own: Sequence[np.ndarray],
    bounds: tuple[float, float],
    step: float,
) -> pl.DataFrame:
    """For each auction: its `loss` over all arms, and the `floor` and the nearest `safe` one in the
    arm with most traffic that is not the control.

    `auctions` has `unsold`, the worth of an impression that no bidder gets. `step` is a factor.
    """
    logged, is_first_price = auctions["floor"].to_numpy(), auctions["is_first_price"].to_numpy()
    trials = [arm.floors for arm in served if arm.role in TRIALS] or [np.full(len(logged), np.nan)]
    total, shown = np.zeros(len(auctions)), (-1.0, logged, logged)
    for arm in new:
        same = [a.floors for a in served if a.role == arm.role]
        known = [*own, *(same or (a.floors for a in served if a.role == BEST))]
        if is_trial := arm.role in TRIALS:  # They lie up to two steps from the best, which is
            known += [a.floors for a in new if a.role == BEST]  # charged in its own right.
        usual = np.fmin(np.fmin.reduce(known), bounds[1]), np.fmax(np.fmax.reduce(known), bounds[0])
        low, high = np.fmin(usual[0], logged), np.fmax(usual[1], logged)
        free, floors = 1 if arm.role == CONTROL else step ** (1 + is_trial), arm.floors
        loss = _by_rising(auctions, floors, high, high * free)
        loss += _by_falling(auctions, floors, low / free)
        is_unseen = (floors < usual[0] / free) | (is_first_price & (floors > usual[1] * free))
        is_tried = (
            is_unseen & (np.min(trials, axis=0) <= floors) & (floors <= np.max(trials, axis=0))
        )
        if is_tried.any():
            loss = np.where(is_tried, _as_tried(auctions, is_tried, floors, *usual), loss)
        total += arm.share * loss
        if arm.share * (arm.role != CONTROL) > shown[0]:
            shown = (arm.share * (arm.role != CONTROL), floors, floors.clip(low, high))
    return pl.DataFrame({"loss": total, "floor": shown[1], "safe": shown[2]})


def _by_rising(
    auctions: pl.DataFrame, floors: np.ndarray, safe: np.ndarray, met: np.ndarray
) -> np.ndarray:
    """`met` is the highest floor that first-price bidders are trusted to rise to, unless their
    bid `is_fixed`."""
    top, second, unsold = auctions.select("top_bid", "second_bid", "unsold").to_numpy().T
    is_first_price = auctions["is_first_price"].to_numpy()

    def earned(floor: np.ndarray) -> np.ndarray:
        price = np.where(is_first_price, top, np.maximum(second, floor))
        return np.where(top >= floor, price, unsold)

    may_respond = is_first_price & ~auctions["is_fixed"].to_numpy()
    is_charged = floors > np.where(may_respond, met * (1 + 1e-3), safe)
    return np.where(is_charged, earned(safe) - earned(floors), 0.0)


def _as_tried(
    auctions: pl.DataFrame,
    is_tried: np.ndarray,
    floors: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """For a floor that a trial arm has reached: what the auctions under a floor at least as far
    out really lost against those under a safe one, beyond noise."""
    paid, logged, new = pl.col("payment"), pl.col("floor"), pl.col("new")
    tried = paid.filter(pl.when(new > pl.col("high")).then(logged >= new).otherwise(logged <= new))
    others, rule = (
        paid.filter(logged.is_between("low", "high")),
        ("day", "slot", "new", "low", "high"),
    )
    is_known = (tried.len() >= _FEWEST_TRIED) & (others.len() >= _FEWEST_TRIED)
    is_known &= pl.col("is_tried").all()
    rows = auctions.with_columns(is_tried=is_tried, new=floors, low=low, high=high).with_columns(
        seen=pl.when(is_known).then(others.mean() - tried.mean()).over(rule),
        variance=pl.when(is_known)
        .then(paid.var() * pl.len() * (1 / tried.len() + 1 / others.len()))
        .over(rule),
    )
    # The middle of several days is what counts, and is surer than any one of them.
    noise = 2 * (pl.col("variance").sum() / auctions["day"].n_unique()).sqrt()
    each = (pl.col("seen").sum() - noise).clip(0) / pl.col("is_tried").sum().clip(1)
    return rows.select(each.over("day", "slot")).to_series().to_numpy()


def _by_falling(auctions: pl.DataFrame, floors: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """A floor holds up the price where only one bid is over it. First-price bidders shade their
    bids to about the same effect."""
    top, second = auctions.select("top_bid", "second_bid").to_numpy().T
    given_up = np.maximum(second, lowest) - np.maximum(second, floors)
    return np.where((floors < lowest) & (top >= lowest), given_up, 0.0)
