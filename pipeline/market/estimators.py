"""The parametric smoothers of Chen and others, "Combining Guaranteed and Spot Markets in Display
Advertising". Each fits y (markets, hours) over x by weighted least squares, and returns the fit on
`grid` (markets, points).
"""

import numpy as np
from scipy import special

_BINS = 24
_DEGREE = 3


def fit_polynomial(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    u, y, weight = _binned(x, y, weight, grid)
    powers = np.arange(_DEGREE + 1)
    basis = u[..., None] ** powers
    weighted = (basis * weight[..., None]).transpose(0, 2, 1)
    ridge = np.diag(np.where(powers > 0, 1e-9, 1e-15))
    terms = np.linalg.solve(weighted @ basis + ridge, weighted @ y[..., None])[..., 0]
    return terms @ (np.linspace(-1, 1, grid.shape[1])[:, None] ** powers).T


def fit_sigmoid(x: np.ndarray, y: np.ndarray, weight: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """base + height / (1 + exp(-steepness·(x - middle))).

    Base and height have a closed form. The other two are found by a shrinking pattern search.
    """
    u, y, weight = _binned(x, y, weight, grid)
    mean = (weight * y).sum(axis=1, keepdims=True)
    rows = np.arange(len(y))
    middle, log_steepness = np.zeros((len(y), 1)), np.ones((len(y), 1))
    moves = np.mgrid[-1:2, -1:2].reshape(2, -1)
    for stride in (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.1, 0.05, 0.025):
        middles, logs = middle + 0.4 * stride * moves[0], log_steepness + stride * moves[1]
        shape = special.expit(np.exp(logs)[..., None] * (u[:, None] - middles[..., None]))
        centre = np.einsum("mcb,mb->mc", shape, weight)
        shape -= centre[..., None]
        together = np.einsum("mcb,mb->mc", shape, weight * (y - mean))
        height = together / (np.einsum("mcb,mcb,mb->mc", shape, shape, weight) + 1e-12)
        best = np.argmax(height * together, axis=1)
        middle, log_steepness = middles[rows, best, None], logs[rows, best, None]
    curve = special.expit(np.exp(log_steepness) * (np.linspace(-1, 1, grid.shape[1]) - middle))
    return mean + height[rows, best, None] * (curve - centre[rows, best, None])


def _binned(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean x, with the grid as [-1, 1], mean y and the share of weight, in narrow bins of x."""
    u = 2 * (x - grid[:, :1]) / (grid[:, -1:] - grid[:, :1]) - 1
    index = np.clip((u + 1) / 2 * _BINS, 0, _BINS - 1).astype(int)
    index += _BINS * np.arange(len(x))[:, None]
    total, sum_u, sum_y = (
        np.bincount(index.ravel(), values.ravel(), len(x) * _BINS).reshape(-1, _BINS)
        # A few auctions far beyond the grid must not lever the fit.
        for values in (weight, weight * np.clip(u, -1.25, 1.25), weight * y)
    )
    share = total / np.maximum(total.sum(axis=1, keepdims=True), 1e-300)
    total = np.maximum(total, 1e-300)
    return sum_u / total, sum_y / total, share
