"""Robust locally weighted regression of degree 2.

Cleveland, "Robust Locally Weighted Regression and Smoothing Scatterplots"; Algorithm 1 of Chen,
Yuan and Wang. statsmodels' lowess is of degree 1 only, and takes no weights.
"""

import numpy as np
from numba import njit

_RIDGE = 1e-9


def robust_local_regression(
    x: np.ndarray,
    y: np.ndarray,
    weight: np.ndarray,
    at: np.ndarray,
    span: float = 0.6,
    iterations: int = 5,
) -> np.ndarray:
    """Smooth y (..., m) over x (..., m), and return the fit at the rising points `at` (..., k).

    `weight` is each point's number of auctions, 0 for padding, and `span` the share of points in
    each fit. Residuals are taken from straight lines between the fits at `at`, so `at` should
    cover x. With `at` = x this is the textbook algorithm.
    """
    order = np.argsort(np.where(weight > 0, x, np.inf), axis=-1, kind="stable")
    x, y, weight = (
        np.take_along_axis(np.asarray(values, float), order, -1).reshape(-1, order.shape[-1])
        for values in (x, y, weight)
    )
    points = np.array(at, float, order="C").reshape(len(x), -1)
    fits = np.zeros(points.shape)
    _smooth_rows(x, y, weight, (weight > 0).sum(axis=1), points, float(span), iterations, fits)
    return fits.reshape(at.shape)


@njit(cache=True, nogil=True)
def _smooth_rows(
    xs: np.ndarray,
    ys: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
    points: np.ndarray,
    span: float,
    iterations: int,
    fits: np.ndarray,
) -> None:
    for row in range(len(xs)):
        count = counts[row]
        if count == 0:
            continue
        x, y, weight, at, fit = xs[row], ys[row], weights[row], points[row], fits[row]
        near = min(count, max(int(np.ceil(span * count)), 5))
        robust, miss = weight[:count].copy(), np.empty(count)
        _fit(x, y, robust, near, at, fit)
        for _ in range(iterations):
            k, size = 0, 0.0
            for j in range(count):
                while k < len(at) - 2 and at[k + 1] < x[j]:
                    k += 1
                line = fit[k]
                if k + 1 < len(at) and at[k + 1] > at[k]:
                    line += (fit[k + 1] - fit[k]) * (x[j] - at[k]) / (at[k + 1] - at[k])
                # A mean of many auctions should miss by less.
                miss[j] = abs(y[j] - line) * np.sqrt(weight[j])
                size = max(size, abs(y[j]))
            scale = 6 * np.median(miss)
            if scale <= 1e-9 * size:
                break
            for j in range(count):
                # Never quite 0, so that a neighbourhood of outliers still has a fit.
                robust[j] = weight[j] * max(1 - (miss[j] / scale) ** 2, 1e-4) ** 2
            _fit(x, y, robust, near, at, fit)


@njit(cache=True, nogil=True)
def _fit(
    x: np.ndarray, y: np.ndarray, weight: np.ndarray, near: int, at: np.ndarray, fit: np.ndarray
) -> None:
    first = 0
    for k in range(len(at)):
        while first + near < len(weight) and x[first + near] - at[k] <= at[k] - x[first]:
            first += 1
        reach = max(at[k] - x[first], x[first + near - 1] - at[k]) * 1.001 + 1e-12
        # Points as far away as the last neighbour count too.
        start, stop = first, first + near
        while start > 0 and at[k] - x[start - 1] < reach:
            start -= 1
        while stop < len(weight) and x[stop] - at[k] < reach:
            stop += 1
        s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
        for j in range(start, stop):
            u = (x[j] - at[k]) * (1 / reach)
            w = (1 - abs(u * u * u)) ** 3 * weight[j]
            wu, wuu = w * u, w * u * u
            s0, s1, s2, s3, s4 = s0 + w, s1 + wu, s2 + wuu, s3 + wuu * u, s4 + wuu * u * u
            t0, t1, t2 = t0 + w * y[j], t1 + wu * y[j], t2 + wuu * y[j]
        # Centred, so that the ridge leaves a plain mean where all x are equal.
        a, c = s2 - s1 * s1 / s0 + _RIDGE * s0, s4 - s2 * s2 / s0 + _RIDGE * s0
        b, p, q = s3 - s1 * s2 / s0, t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
        slope, bend = (p * c - q * b) / (a * c - b * b), (q * a - p * b) / (a * c - b * b)
        fit[k] = (t0 - slope * s1 - bend * s2) / s0
