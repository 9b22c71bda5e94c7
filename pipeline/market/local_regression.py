"""Robust locally weighted regression of degree 2.

Cleveland, "Robust Locally Weighted Regression and Smoothing Scatterplots"; Algorithm 1 of Chen,
Yuan and Wang. statsmodels' lowess is of degree 1 only, and takes no weights.
"""

import numpy as np

_RIDGE = np.diag([0, 1e-9, 1e-9])


def robust_local_regression(
    x: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    at: np.ndarray,
    span: float = 0.6,
    iterations: int = 5,
) -> np.ndarray:
    """Smooth y (m,) over x (m,), and return the fit at `at` (k,).

    `weight` is each point's number of auctions, and `span` the share of points in each fit.
    """
    robustness = np.ones_like(y)
    for _ in range(iterations):
        residual = (y - _local_fit(x, y, weight * robustness, x, span)) * np.sqrt(weight)
        scale = 6 * np.median(np.abs(residual))
        if scale <= 1e-9 * np.abs(y).max():
            break
        robustness = np.clip(1 - (residual / scale) ** 2, 1e-4, None) ** 2
    return _local_fit(x, y, weight * robustness, at, span)


def _local_fit(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, at: np.ndarray, span: float
) -> np.ndarray:
    offset = x - at[:, None]
    last = min(len(x), max(int(np.ceil(span * len(x))), 5)) - 1
    reach = np.partition(np.abs(offset), last, axis=1)[:, last, None]
    u = offset / (reach * 1.001 + 1e-12)
    w = np.clip(1 - np.abs(u) ** 3, 0, None) ** 3 * weight
    w /= w.sum(axis=1, keepdims=True)
    basis = np.stack([np.ones_like(u), u, u * u], axis=1)
    weighted = basis * w[:, None]
    normal = weighted @ basis.transpose(0, 2, 1) + _RIDGE
    return np.linalg.solve(normal, (weighted @ y)[..., None])[:, 0, 0]
