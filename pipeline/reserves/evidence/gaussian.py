"""The normal linear model that levels and curves are both learned with.

Slot s has weights w = mean + c + d, where c ~ N(0, shared) is the site's and d ~ N(0, own) its own.
Observations y = x·w + noise enter as the sums A = Σ x xᵀ / variance and b = Σ x y / variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Posterior:
    mean: np.ndarray
    """(slots, weights)"""

    _kept: np.ndarray
    _site: np.ndarray
    _own: np.ndarray

    @cached_property
    def covariance(self) -> np.ndarray:
        """(slots, weights, weights)"""
        return np.asarray(self._kept @ (self._own + self._site @ self._kept.mT))


def posterior(
    a: np.ndarray, b: np.ndarray, mean: np.ndarray, shared: np.ndarray, own: np.ndarray
) -> Posterior:
    """`a` is (slots, weights, weights). No covariance is inverted, so any may be singular."""
    one = np.eye(a.shape[-1])
    b = b - times(a, mean)
    # What is left of the site's part in a slot's weights once the slot's own data are in.
    kept = np.linalg.inv(one + own @ a)
    site_a, site_b = np.tensordot(a, kept, ([0, 1], [0, 1])), times(kept.mT, b).sum(axis=0)
    site_covariance = np.linalg.solve(one + shared @ site_a, shared)
    return Posterior(
        mean + times(kept, site_covariance @ site_b + times(own, b)),
        kept,
        site_covariance,
        own,
    )


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def diagonal(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors[..., None] * np.eye(vectors.shape[-1]))


def hour_covariance(spread: float) -> np.ndarray:
    """Of a log price level over the hours of a day: mostly smooth, but it may have steps."""
    apart = np.abs(np.sin(np.pi * (np.arange(24)[:, None] - np.arange(24)) / 24))
    return np.asarray(spread**2 * (0.9 * np.exp(-2 * apart**2) + 0.1 * np.exp(-4 * apart)))
