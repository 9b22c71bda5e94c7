"""The one grid of floors, in units of the price level, and sums along it."""

from dataclasses import dataclass

import numpy as np

from pipeline.reserves.evidence.day import WIDTH

LOGS = WIDTH * np.arange(-90, 21)
FLOORS = np.exp(LOGS)
"""The first is as good as no floor."""

AT, LAST = np.arange(len(LOGS)), len(LOGS) - 1
MIDDLES = FLOORS * np.exp(WIDTH / 2)


@dataclass(frozen=True)
class Belief:
    """Arrays are (segments, floors). Only differences between floors matter in a revenue."""

    revenue: np.ndarray
    sold: np.ndarray
    alone: np.ndarray
    """The chance that just one bid reaches the floor."""

    unanswered: np.ndarray
    """The revenue if no bidder responded to the floor."""

    noise: np.ndarray
    """The variance of a replay, summed up the grid."""

    doubts: np.ndarray
    """(segments, doubts, floors): independent errors of `revenue`, at one standard deviation."""

    usual: np.ndarray
    """(segments,): what a request has earned."""

    is_page: np.ndarray
    """(segments,): whether the page earns more than the logs show."""

    is_refuted: np.ndarray
    """(segments,): whether the arms show that its replay cannot be believed."""


def before(steps: np.ndarray) -> np.ndarray:
    """At each floor, the sum of the bins under it."""
    return np.asarray(steps.cumsum(axis=-1) - steps)


def support(alone: np.ndarray) -> np.ndarray:
    """∫ P(one bid alone) df"""
    middles = (alone + np.append(alone[..., 1:], alone[..., -1:], axis=-1)) / 2
    return before(middles * FLOORS * np.expm1(WIDTH))


def lost(sold: np.ndarray) -> np.ndarray:
    """−∫ f d P(sold)"""
    return before(-np.diff(sold, axis=-1, append=sold[..., -1:]) * MIDDLES)


def picked(curves: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.take_along_axis(curves, places.clip(0, LAST), axis=1)
