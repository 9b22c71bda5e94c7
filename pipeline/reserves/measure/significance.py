"""How far to trust a day's uplift. Auctions within an hour are not independent, so hours are units.

Arrays are (rows, hours), with a row for each slot and policy.
"""

from functools import cache

import numpy as np

_DRAWS = 399
_LEAST_HOURS = 4
_HOURS_TO_FIT_CYCLE = 18
_CHUNK = 2048


def hourly_intervals(gain: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """95% intervals for sum(gain) / sum(baseline), by a studentised block bootstrap over hours."""
    low, high = np.full((2, len(gain)), np.nan)
    hours = ((baseline > 0) | (gain != 0)).sum(axis=1)
    total = baseline.sum(axis=1)
    is_scored = (total > 0) & np.isfinite(gain).all(axis=1)
    is_unchanged = is_scored & ~gain.any(axis=1)
    low[is_unchanged] = high[is_unchanged] = 0.0
    rows = np.flatnonzero(is_scored & ~is_unchanged & (hours >= _LEAST_HOURS))
    for start in range(0, len(rows), _CHUNK):
        part = rows[start : start + _CHUNK]
        noise = _noise(gain[part], baseline[part])
        error = np.sqrt((noise**2).sum(axis=1))
        t_low, t_high = _t_quantiles(noise)
        low[part] = (gain[part].sum(axis=1) - t_high * error) / total[part]
        high[part] = (gain[part].sum(axis=1) - t_low * error) / total[part]
    return np.maximum(low, -1.0), high


def hourly_interval(gain: np.ndarray, baseline: np.ndarray) -> tuple[float, float]:
    """A 95% interval for sum(gain) / sum(baseline), from hours in order. NaN with too few."""
    low, high = hourly_intervals(np.asarray(gain, float)[None], np.asarray(baseline, float)[None])
    return float(low[0]), float(high[0])


def _noise(gain: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Each hour's gain less its expectation.

    Competition has a daily cycle, and so has the uplift. That returns every day: counted as noise,
    it would make a busy slot's interval several times too wide. Two harmonics take it out.
    """
    count = gain.shape[1]
    angle = 2 * np.pi * np.arange(count) / 24
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin)]
    design = np.column_stack([np.ones(count), *waves])
    share = baseline / baseline.sum(axis=1, keepdims=True)
    expected, leverage = share * gain.sum(axis=1, keepdims=True), share.copy()
    full = ((baseline > 0).sum(axis=1) >= _HOURS_TO_FIT_CYCLE) & (count % 24 == 0)
    if full.any():
        inverse = np.linalg.pinv(np.einsum("rh,hi,hj->rij", share[full], design, design))
        hat = share[full, :, None] * (design @ inverse @ design.T)
        expected[full] = np.einsum("rhk,rk->rh", hat, gain[full])
        leverage[full] = np.einsum("rhh->rh", hat)
    return (gain - expected) / np.sqrt(np.maximum(1 - leverage, 0.05))


def _t_quantiles(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = noise.shape[1]
    noise = noise - noise.mean(axis=1, keepdims=True)
    times_drawn = _resamples(count)
    sums, squares = noise @ times_drawn, noise**2 @ times_drawn
    # A resample of near-equal hours would otherwise give a boundless statistic.
    least = 0.01 * (noise**2).sum(axis=1, keepdims=True) + 1e-300
    t = np.sort(sums / np.sqrt(np.maximum(squares - sums**2 / count, least)), axis=1)
    tail = (_DRAWS + 1) // 40
    return t[:, tail - 1], t[:, -tail]


@cache
def _resamples(count: int) -> np.ndarray:
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _DRAWS)
    return drawn.T.astype(float)


def wilcoxon_p(gain: np.ndarray) -> np.ndarray:
    """The exact two-sided signed-rank test that hourly gains are centred on 0.

    Hours without a difference are left out. Tied ranks are averaged, and rounded against the test.
    scipy's takes 200 times as long for rows that have such hours, as it goes through them singly.
    """
    size = np.abs(gain).astype(np.float32)
    below = (size[:, None, :] < size[:, :, None]).sum(axis=2, dtype=np.int16)
    equal = (size[:, None, :] == size[:, :, None]).sum(axis=2, dtype=np.int16)
    zeros = (size == 0).sum(axis=1)
    rank = below + (equal + 1) / 2 - zeros[:, None]
    smaller = np.minimum((rank * (gain > 0)).sum(axis=1), (rank * (gain < 0)).sum(axis=1))
    count = gain.shape[1] - zeros
    p = np.minimum(2 * _rank_sum_cdf(gain.shape[1])[count, np.ceil(smaller).astype(int)], 1)
    return np.where((count > 0) & np.isfinite(gain).all(axis=1), p, np.nan)


@cache
def _rank_sum_cdf(most: int) -> np.ndarray:
    """[n, w]: the chance that a random subset of 1..n sums to at most w."""
    chance = np.zeros((most + 1, most * (most + 1) // 2 + 1))
    chance[0, 0] = 1
    for n in range(1, most + 1):
        chance[n] = (chance[n - 1] + np.roll(chance[n - 1], n)) / 2
    return chance.cumsum(axis=1)
