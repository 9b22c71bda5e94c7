"""φ(ξ), ψ(ξ) and π(ξ): the mean payment, its deviation and the mean top bid at ξ bidders."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Curves:
    """Linear between evenly spaced points, and flat beyond them.

    Arrays are (points,) for one market, or (markets, points).
    """

    xi: np.ndarray
    phi: np.ndarray
    psi: np.ndarray
    pi: np.ndarray

    def __post_init__(self) -> None:
        steps = np.diff(self.xi)
        if not steps.shape[-1] or (steps <= 0).any() or not np.allclose(steps, steps[..., :1]):
            raise ValueError("xi must be two or more evenly spaced, rising points")

    def __getitem__(self, markets: Any) -> Curves:
        return Curves(self.xi[markets], self.phi[markets], self.psi[markets], self.pi[markets])

    def spot_price(self, xi: ArrayLike) -> np.ndarray:
        """φ, at any ξ for one market, or at ξ (markets, ...)."""
        return interpolate(self.xi, self.phi, xi)

    def price_cap(self, xi: ArrayLike, risk_aversion: np.ndarray | float) -> np.ndarray:
        """min(φ + λψ, π): the most that a buyer pays to avoid the auction."""
        with_premium = self.spot_price(xi) + risk_aversion * interpolate(self.xi, self.psi, xi)
        return np.minimum(with_premium, interpolate(self.xi, self.pi, xi))


def interpolate(grid: np.ndarray, values: np.ndarray, at: ArrayLike) -> np.ndarray:
    """`np.interp`, also row by row on evenly spaced grids."""
    at = np.asarray(at, float)
    if grid.ndim == 1:
        return np.asarray(np.interp(at, grid, values))
    if not len(grid):
        return np.zeros(at.shape)
    last = grid.shape[1] - 1
    place = (at.reshape(len(grid), -1) - grid[:, :1]) / (grid[:, -1:] - grid[:, :1]) * last
    place = np.clip(place, 0, last)
    below = np.minimum(place.astype(int), last - 1)
    low, high = (np.take_along_axis(values, index, 1) for index in (below, below + 1))
    return (low + (place - below) * (high - low)).reshape(at.shape)
