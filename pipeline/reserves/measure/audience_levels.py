"""Each audience's price level: the mean logarithm of its top bid, had there been no floor.

    level = slot + Σ field's value + audience + Σ slot × field's value + slot × audience

Each term is fitted to what those before it leave, and shrunk by how much its groups really differ.
So a rare audience follows its country and device, and a thin slot follows the site.

Only sales count, as a normal cut off at the floor, since an auction with no bid may have had none
at any price. A floor under which next to nothing sells says that the level is far below it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

_ROUNDS, _MOST_STEP = 7, 2.0
_SIGMAS = (0.15, 2.0)
_PRIOR_SALES = 30
_HIGHEST_Z, _BEYOND_CHANCE = 4.0, 3.5
_DEAD_FILL, _DEAD_AUCTIONS, _DEAD_WEIGHT = 0.02, 50, 5.0


@dataclass(frozen=True)
class Sightings:
    """(cells,) each: auctions of one audience under one floor."""

    audience: np.ndarray
    auctions: np.ndarray
    sold: np.ndarray
    floor: np.ndarray
    log_sum: np.ndarray
    log_squares: np.ndarray


@dataclass(frozen=True)
class Design:
    slot: np.ndarray
    """(audiences,)."""

    values: np.ndarray
    """(fields, audiences), as numbers that all slots share."""

    def terms(self) -> list[list[np.ndarray]]:
        """Each audience's group in each term. Terms in one list are fitted in turns."""
        whole = np.unique(self.values, axis=1, return_inverse=True)[1].ravel()
        in_slot = [
            np.unique(self.slot * (v.max() + 1) + v, return_inverse=True)[1] for v in self.values
        ]
        return [list(self.values), [whole], in_slot, [np.arange(len(self.slot))]]


@dataclass(frozen=True)
class Levels:
    """(audiences,) each."""

    level: np.ndarray
    sigma: np.ndarray
    """The deviation of the logarithm of the top bid within an audience. It is one a slot."""


def fit_levels(cells: Sightings, design: Design) -> Levels:
    count, terms = len(design.slot), design.terms()
    slot = design.slot[cells.audience]
    sold = np.bincount(cells.audience, cells.sold, count)
    logs = np.bincount(cells.audience, cells.log_sum, count)
    level = _shrunken(logs / np.maximum(sold, 1), sold, design.slot, terms)
    sigma = _sigmas(cells, slot, np.ones(len(slot)), design.slot.max() + 1)
    for _ in range(_ROUNDS):
        fitted = Levels(level, sigma[design.slot])
        offset, weight = offsets(cells, fitted)
        total = np.bincount(cells.audience, weight, count)
        step = np.bincount(cells.audience, weight * offset, count) / np.maximum(total, 1e-9)
        level = _shrunken(level + step.clip(-_MOST_STEP, _MOST_STEP), total, design.slot, terms)
        z = _floor_z(cells, Levels(level, fitted.sigma))
        sigma = _sigmas(cells, slot, _cut_off(z)[1], len(sigma))
    return Levels(level, sigma[design.slot])


def offsets(cells: Sightings, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """How far above its level each cell seems to lie, and the inverse of that figure's variance."""
    level, sigma, z = (
        levels.level[cells.audience],
        levels.sigma[cells.audience],
        _floor_z(cells, levels),
    )
    lift, variance = _cut_off(np.minimum(z, _HIGHEST_Z))
    lift += np.maximum(z - _HIGHEST_Z, 0)
    pull = (cells.log_sum - cells.sold * (level + sigma * lift)) / sigma**2
    weight = cells.sold * variance / sigma**2
    fill = (cells.sold + 0.5) / (cells.auctions + 1)
    is_dead = (fill < _DEAD_FILL) & (cells.auctions >= _DEAD_AUCTIONS) & (cells.floor > 0)
    gap = np.minimum(z + special.ndtri(fill), 0) * sigma
    dead_weight = _DEAD_WEIGHT * (is_dead & (gap < 0)) / sigma**2
    weight += dead_weight
    return (pull + dead_weight * gap) / np.maximum(weight, 1e-9), weight


def _floor_z(cells: Sightings, levels: Levels) -> np.ndarray:
    at = cells.audience
    z = (np.log(np.maximum(cells.floor, 1e-30)) - levels.level[at]) / levels.sigma[at]
    return np.maximum(z, -8.0)


def _cut_off(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a standard normal that is above z."""
    mean = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
    return mean, np.maximum(1 - mean * (mean - z), 0.03)


def _sigmas(cells: Sightings, slot: np.ndarray, variance: np.ndarray, slots: int) -> np.ndarray:
    """Cells that their floor hardly cuts count most: at first price the others are bunched."""
    spread = cells.log_squares - cells.log_sum**2 / np.maximum(cells.sold, 1)
    seen = np.bincount(slot, np.maximum(spread, 0) * variance**2, slots)
    expected = np.bincount(slot, np.maximum(cells.sold - 1, 0) * variance**3, slots)
    usual = (seen.sum() + 0.5) / (expected.sum() + 1)
    return np.sqrt((seen + _PRIOR_SALES * usual) / (expected + _PRIOR_SALES)).clip(*_SIGMAS)


def _shrunken(
    seen: np.ndarray, weight: np.ndarray, slot: np.ndarray, terms: list[list[np.ndarray]]
) -> np.ndarray:
    left = seen.copy()
    for turns in terms:
        groups = [slot, *turns]
        effects = np.zeros((len(groups), len(seen)))
        for _ in range(3 if len(turns) > 1 else 2):
            for index, group in enumerate(groups):
                left += effects[index]
                effects[index] = _effect(left, weight, group, is_shrunk=index > 0)
                left -= effects[index]
    return seen - left


def _effect(left: np.ndarray, weight: np.ndarray, group: np.ndarray, is_shrunk: bool) -> np.ndarray:
    total, pull = np.bincount(group, weight), np.bincount(group, weight * left)
    mean = pull / np.maximum(total, 1e-9)
    if is_shrunk:
        # One group may differ where no other does.
        chance = _BEYOND_CHANCE**2 / np.maximum(total * mean**2, 1e-9)
        mean *= 1 - np.minimum(1 / (1 + total * _true_variance(mean, total)), chance)
    return mean[group]


def _true_variance(mean: np.ndarray, precision: np.ndarray) -> float:
    """Between groups, beyond their noise. Small groups count as far as they can be told from it."""
    mean, noise = mean[precision > 1e-6], 1 / precision[precision > 1e-6]
    variance = 1.0
    for _ in range(5):
        weight = 1 / (noise + variance) ** 2
        variance = max(weight @ (mean**2 - noise) / max(weight.sum(), 1e-300), 0.0)
    return variance
