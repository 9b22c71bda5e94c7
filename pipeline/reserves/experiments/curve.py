"""What a floor adds to a request, as a smooth curve fitted to the arms.

A floor is placed among its slot's unfloored winning bids: z = (log floor − mu) / sigma. Its effect,
as a share of the slot's revenue, is Φ(z) g(z): next to nothing while it binds in few auctions. g is
a line plus local bumps, with a normal prior in two parts: one shared by all slots, and one a slot's
own. So a thin slot follows the others, and a busy one its own arms. Nothing assumes how bidders
respond. Each day and hour has its own level, so only randomised differences count.

Where the own floor already binds, no unfloored bid is ever seen. Such slots share a second curve,
of z = log(floor / own floor) / sigma, whose prior is that the own floor is the best one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

_BUMPS = np.arange(-2.5, 3.1, 0.7)
_BUMP_WIDTH = 0.7
_HIGHEST_Z = 3.5

_AROUND = np.arange(-4, 5)
"""The bumps of the curve around an own floor, each one wide."""

_PEAK = 0.18 * (_AROUND == 0)
"""With `sigma` at three deviations of the winning bids, this is the bend at a best floor."""

_NONE = np.zeros(2 + len(_BUMPS))
_OWN = np.diag(np.r_[0.2, 0.06, np.full(len(_BUMPS), 0.04), 0.15, 0.05 + _PEAK / 4] ** 2)
_SHARED = np.diag(np.r_[0.25, 0.08, np.full(len(_BUMPS), 0.04), 0.15, 0.05 + _PEAK / 4] ** 2)

FLOORS_LOSE = np.r_[-0.15, -0.08, _NONE[2:], 0.0, _PEAK]
"""The prior for revenue: until the arms say otherwise, a new floor loses, and a far one more."""

NOBODY_RESPONDS = np.r_[-1.0, _NONE[1:], -0.6, 0 * _PEAK]
"""The prior for the fill rate."""


def features(
    floor: np.ndarray, mu: np.ndarray, sigma: np.ndarray, is_around_own: np.ndarray | bool = False
) -> np.ndarray:
    """(..., terms). All are 0 for no floor; or where `is_around_own`, for the floor exp(mu)."""
    z = np.clip((np.log(np.maximum(floor, 1e-300)) - mu) / sigma, -40, _HIGHEST_Z)[..., None]
    bumps = np.exp(-0.5 * ((z - _BUMPS) / _BUMP_WIDTH) ** 2)
    from_none = special.ndtr(z) * np.concatenate([np.ones_like(z), z, bumps], axis=-1)
    z = np.maximum(z, _AROUND[0])
    bumps = np.exp(-0.5 * (z - _AROUND) ** 2) - np.exp(-0.5 * _AROUND**2)
    is_own = np.asarray(is_around_own)[..., None]
    return np.concatenate([from_none * ~is_own, z * is_own, bumps * is_own], axis=-1)


@dataclass(frozen=True)
class Evidence:
    """The normal equations of each slot, divided by its noise."""

    precision: np.ndarray
    """(slots, terms, terms)."""

    pull: np.ndarray
    """(slots, terms)."""


def weigh(
    slot: np.ndarray,
    stratum: np.ndarray,
    terms: np.ndarray,
    count: np.ndarray,
    sums: np.ndarray,
    variance: np.ndarray,
) -> Evidence:
    """From cells in order of `slot`, each with `count` auctions whose outcomes add up to `sums`.

    `variance` (slots,) is that of one auction's outcome.
    """
    size = np.bincount(stratum, count)
    means = np.column_stack([np.bincount(stratum, count * term) for term in terms.T])
    centred = terms - means[stratum] / size[stratum, None]
    precision = np.zeros((len(variance), terms.shape[1], terms.shape[1]))
    pull = np.zeros(precision.shape[:2])
    for index, (start, end) in enumerate(pairwise(np.searchsorted(slot, range(len(pull) + 1)))):
        own = centred[start:end]
        precision[index], pull[index] = (own.T * count[start:end]) @ own, sums[start:end] @ own
    return Evidence(precision / variance[:, None, None], pull / variance[:, None])


@dataclass(frozen=True)
class Curves:
    mean: np.ndarray
    """(slots, terms)."""

    covariance: np.ndarray

    def at(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and deviation (slots, floors), for features (slots, floors, terms)."""
        variance = ((terms @ self.covariance) * terms).sum(axis=2)
        return (terms @ self.mean[..., None])[..., 0], np.sqrt(np.maximum(variance, 0))


def fit(parts: list[Evidence], prior: np.ndarray) -> Curves:
    """The exact posterior: first of the shared curve, then of each slot's given that."""
    precision = np.concatenate([part.precision for part in parts])
    pull = np.concatenate([part.pull for part in parts])[..., None]
    # How much of the shared curve a slot's own evidence leaves standing.
    kept = np.linalg.inv(np.eye(len(prior)) + _OWN @ precision)
    own, back = kept @ _OWN, kept.transpose(0, 2, 1)
    vague = np.linalg.inv(_SHARED)
    shared_covariance = np.linalg.inv(vague + (back @ precision).sum(axis=0))
    shared = shared_covariance @ (vague @ prior + (back @ pull).sum(axis=0)[:, 0])
    return Curves(kept @ shared + (own @ pull)[..., 0], own + kept @ shared_covariance @ back)
