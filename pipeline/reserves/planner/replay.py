"""The curve that logged bids show by themselves. Each auction counts at and above its floor."""

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import CONTROL
from pipeline.reserves.evidence.day import UNMARKED, WIDTH
from pipeline.reserves.planner.grid import AT, LAST, MIDDLES, Belief, before, lost, picked, support
from pipeline.reserves.planner.history import History, summed
from pipeline.reserves.planner.tuning import Tuning

IS_OWN = pl.col("role").is_in([CONTROL, UNMARKED])
_NEAR = np.arange(6)
"""The bins from which a curve is carried on under the lowest logged floor."""


def replayed(history: History, bins: pl.DataFrame, tuning: Tuning) -> Belief:
    count, g = len(history.segments), bins["g"].to_numpy()
    earned = np.bincount(g, (bins["revenue"] / bins["level"]).to_numpy(), count)
    usual = earned / np.maximum(np.bincount(g, bins["entries"].to_numpy(), count), 1)
    is_first_price = history.is_first_price[:, None]
    # First-price bids under our floors are answers to them, and no sample of any other's.
    bins = bins.filter(IS_OWN | pl.lit(pl.Series(~history.is_first_price[g])))
    (weight, *sums), borrowed = _pooled(history, _sums(bins, count), tuning)
    density, alone, sold = np.array(sums) / np.maximum(weight, 1)

    first = np.minimum((weight < tuning.fewest).sum(axis=1), LAST - len(_NEAR))[:, None]
    is_hidden = first > AT
    # Summed bin by bin, a replay has no step where auctions with a higher floor enter. At first
    # price bids crowd above each floor, and that sum would count each crowd in full.
    sold = np.where(
        is_first_price,
        np.minimum.accumulate(np.where(is_hidden, 1, sold), axis=1),
        density[:, ::-1].cumsum(axis=1)[:, ::-1],
    )
    # Under the lowest floor, bids thin out and as many stand alone.
    unsold = (1 - picked(sold, first)).clip(0)
    by_density = picked(density, first + _NEAR).mean(axis=1)[:, None] / (tuning.thinning * WIDTH)
    hidden = np.where(is_first_price, unsold / 2, np.minimum(by_density, unsold))
    hidden = hidden * (1 - np.exp(tuning.thinning * WIDTH * np.minimum(AT - first, 0)))
    sold = np.where(is_hidden, picked(sold, first) + hidden, sold)
    alone = np.where(is_hidden, picked(alone, first + _NEAR[:3]).mean(axis=1)[:, None], alone)

    gross = (support(alone) + lost(sold)) / 2
    doubt = before(np.where(is_hidden, 1, borrowed) * np.diff(gross, append=gross[:, -1:]))
    noise = before(~is_hidden * MIDDLES**2 * density / np.maximum(weight, 1))
    curve = ~is_first_price * support(alone) - lost(sold)
    doubts = tuning.borrowed_error * doubt[:, None]
    return Belief(curve, sold, alone, curve, noise, doubts, usual, *np.zeros((2, count), bool))


def _sums(bins: pl.DataFrame, segments: int) -> np.ndarray:
    """(4, segments, floors): the auctions that count, and of those the ones whose top bid is in
    the bin, stands alone there, and reaches it."""
    at = bins["at"].to_numpy()

    def counts(name: str) -> np.ndarray:
        # A bid beyond the grid is in its last bin, and a floor beyond it enters nowhere.
        weights = bins[name].to_numpy() * ((at <= LAST) | (name == "tops"))
        return summed((segments, len(AT)), (bins["g"].to_numpy(), at.clip(0, LAST)), weights)

    tops = counts("tops")
    alone, sold = ((counts(n).cumsum(axis=1) - before(tops)).clip(0) for n in ("opens", "sales"))
    return np.stack([counts("entries").cumsum(axis=1), tops, alone, sold])


def _pooled(history: History, own: np.ndarray, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
    """With auctions lent by the slot's other audiences and the site's other slots. Also the share
    of a slope that is borrowed."""
    slot_of, is_first_price = history.slot_of, history.slots["is_first_price"].to_numpy()
    of_slots = np.add.reduceat(own, np.flatnonzero(np.diff(slot_of, prepend=-1)), axis=1)
    of_site = np.where(
        is_first_price[:, None],
        *(
            of_slots[:, which].sum(axis=1, keepdims=True)
            for which in (is_first_price, ~is_first_price)
        ),
    )
    # The site lends nothing under a slot's own floors, whose height says that it is unlike them.
    most = tuning.site_auctions * (
        of_slots[0] >= np.minimum(tuning.fewest, of_slots[0, :, -1:] / 2)
    )
    of_slots, from_site = _lent(of_slots, of_site, most)
    # An audience under another first-price floor has other bids, so it lends little.
    little = tuning.site_auctions * (own[0] >= np.minimum(tuning.fewest, own[0, :, -1:] / 2))
    most = np.where(history.is_first_price[:, None], little, tuning.slot_auctions)
    sums, from_slot = _lent(own, of_slots[:, slot_of], most)
    return sums, np.maximum(from_site[slot_of], from_slot / 2)


def _lent(own: np.ndarray, whole: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    others = (whole - own).clip(0)
    lent = np.minimum(others[0], most)
    return own + others * lent / np.maximum(others[0], 1), lent / np.maximum(own[0] + lent, 1)
