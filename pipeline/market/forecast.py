"""Forecast many daily series at once: a level times a weekly pattern, with intervals.

The level is smoothed exponentially, as in ETS(M, N, M). A few weeks cannot fix a slot's own
pattern, smoothing weight or spread, so each is shrunk toward that of all slots.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

_WEIGHTS = np.array([0.1, 0.2, 0.35, 0.5, 0.7, 0.9])
_TRIED_SERIES = 300
_PRIOR_DAYS = 3
_PRIOR_SPREAD = 0.15
"""Before a series has shown its errors, they are taken to be about 15%, on three days' evidence."""

_WEEKDAY_SPREAD = 0.1
"""How far a weekday is expected to lie from the prior pattern, before the data speak."""


@dataclass(frozen=True)
class Forecast:
    """Arrays are (series, days ahead)."""

    expected: np.ndarray
    spread: np.ndarray
    """The scale of the error of the logarithm."""

    freedom: np.ndarray
    """(series,) the degrees of freedom of that error's Student distribution."""

    def quantile(self, probability: float) -> np.ndarray:
        score = special.stdtrit(self.freedom, probability)[:, None]
        return self.expected * np.exp(np.minimum(score * self.spread, 10))


def forecast_days(history: np.ndarray, days_ahead: int, are_counts: bool = True) -> Forecast:
    """Continue `history` (series, consecutive days), in which NaN is a day that is not known."""
    forecast = _extrapolate(history, days_ahead, are_counts)
    return replace(forecast, spread=forecast.spread * _widening(history, are_counts))


def _widening(history: np.ndarray, are_counts: bool) -> float:
    """How much wider last week's next-day intervals had to be for 95% to reach their low end.

    Real traffic falls off cliffs that a series' own past errors do not foretell.
    """
    sample = history[:: -(-len(history) // _TRIED_SERIES)]
    shortfalls = [np.empty(0)]
    # Not from within the first week, when the forecast had no weekly pattern yet.
    for day in range(max(history.shape[1] - 7, 7), history.shape[1]):
        tried = _extrapolate(sample[:, :day], 1, are_counts)
        is_judged = (tried.expected[:, 0] >= 1) & ~np.isnan(sample[:, day])
        expected, low = tried.expected[is_judged, 0], tried.quantile(0.05)[is_judged, 0]
        truth = np.maximum(sample[is_judged, day], 1e-9)
        shortfalls.append(np.log(truth / expected) / np.log(low / expected))
    judged = np.concatenate(shortfalls)
    return float(np.clip(np.quantile(judged, 0.95), 1, 3)) if len(judged) >= 40 else 1.0


def _extrapolate(history: np.ndarray, days_ahead: int, are_counts: bool) -> Forecast:
    days = history.shape[1]
    is_known = ~np.isnan(history)
    pattern = _weekly_pattern(history)
    adjusted = history / pattern[:, np.arange(days) % 7]
    levels, errors = _smooth(adjusted)

    # Half of the vote for a series' weight is its own, and half that of all series.
    loss = np.nansum(np.abs(errors), axis=2)
    loss /= np.maximum(loss.mean(axis=0), 1e-12)
    best = np.argmin(loss + loss.mean(axis=1, keepdims=True), axis=0)
    series = np.arange(len(history))
    level, error, weight = levels[best, series], errors[best, series], _WEIGHTS[best]

    seen = (~np.isnan(error)).sum(axis=1)
    # A pattern that was fitted to these days makes their errors look small.
    fitted = np.minimum(6, seen // 3) if days >= 7 else 0
    freedom = seen - fitted + _PRIOR_DAYS
    variance = (np.nansum(error**2, axis=1) + _PRIOR_DAYS * _PRIOR_SPREAD**2) / freedom
    if are_counts:
        variance = np.maximum(variance, 1 / np.maximum(level, 1))
    ahead = np.arange(days_ahead)
    unseen = np.argmax(is_known[:, ::-1], axis=1)[:, None] + ahead
    # A short history cannot show that the level stays put, so it is taken to wander.
    drift = (seen * weight**2 + _PRIOR_DAYS * _WEIGHTS.mean() ** 2) / (seen + _PRIOR_DAYS)
    spread = np.sqrt(variance[:, None] * (1 + unseen * drift[:, None]))
    return Forecast(level[:, None] * pattern[:, (days + ahead) % 7], spread, freedom)


def _smooth(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each weight, the last level (weights, series) and errors (weights, series, days)."""
    level = np.zeros((len(_WEIGHTS), len(values)))
    errors = np.full((*level.shape, values.shape[1]), np.nan)
    count = np.zeros(len(values))
    for day, value in enumerate(values.T):
        is_known = ~np.isnan(value)
        # Bounded, so that a day of 0 is a large error and no more.
        miss = np.log(np.clip((value + 1e-9) / (level + 1e-9), 0.1, 10))
        errors[..., day] = np.where(count > 0, miss, np.nan)
        count += is_known
        # The first days are averaged, so that the very first does not linger.
        weight = np.maximum(_WEIGHTS[:, None], 1 / np.maximum(count, 1))
        level = np.where(is_known, level + weight * (value - level), level)
    return level, errors


def _weekly_pattern(history: np.ndarray) -> np.ndarray:
    """(series, 7) factors that average 1, by the day's position modulo 7."""
    count, days = history.shape
    if days < 7:
        return np.ones((count, 7))
    # Each day over the mean of the week around it.
    first = np.clip(np.arange(days) - 3, 0, days - 7)
    weeks = history[:, first[:, None] + np.arange(7)]
    known = (~np.isnan(weeks)).sum(axis=2)
    mean = np.nansum(weeks, axis=2) / np.maximum(known, 1)
    ratio = np.full((count, -(-days // 7) * 7), np.nan)
    np.divide(history, mean, out=ratio[:, :days], where=(known >= 5) & (mean > 0))
    ratio = np.clip(ratio, 0, 3).reshape(count, -1, 7)

    seen = (~np.isnan(ratio)).sum(axis=1)
    own = np.nansum(ratio, axis=1) / np.maximum(seen, 1)
    repeats = np.maximum(seen - 1, 0).sum(axis=1)
    scatter = np.nansum((ratio - own[:, None]) ** 2, axis=(1, 2))
    noise = (scatter + _PRIOR_DAYS * _PRIOR_SPREAD**2) / (repeats + _PRIOR_DAYS)
    precision = seen / noise[:, None]
    prior = 1 / _WEEKDAY_SPREAD**2
    pooled = ((precision * own).sum(axis=0) + prior) / (precision.sum(axis=0) + prior)
    # A series whose weekdays differ from the pool's by more than noise keeps its own.
    excess = np.where(seen > 0, (own - pooled) ** 2 - 1 / np.maximum(precision, 1e-12), 0)
    prior_own = 1 / np.maximum(excess.mean(axis=1, keepdims=True), (_WEEKDAY_SPREAD / 4) ** 2)
    pattern = np.maximum((precision * own + prior_own * pooled) / (precision + prior_own), 0.02)
    return pattern / pattern.mean(axis=1, keepdims=True)


def complete_days(hourly: np.ndarray) -> np.ndarray:
    """From all slots' auctions (days, 24), what to multiply each day by: NaN to leave it out.

    A day is left out if it lacks hours that other days have. If all do, the best are scaled up.
    """
    has_logs = hourly.sum(axis=1) > 0
    usual = np.quantile(hourly[has_logs], 0.75, axis=0, method="higher")
    if not usual.any():
        return np.where(has_logs, 1.0, np.nan)
    coverage = np.zeros(len(hourly))
    for day in np.flatnonzero(has_logs):
        counts = hourly[day]
        both = (counts > 0) & (usual > 0)
        # Against the day's own level, so that a real fall in traffic is not taken for a gap.
        level = np.quantile(counts[both] / usual[both], 0.75) if both.any() else 1.0
        expected = min(level, 1) * usual
        is_there = counts > 0.25 * expected
        hours = np.flatnonzero(is_there)
        if len(hours):
            # Within the day's span only an outage counts: a busy hour that is all but empty.
            inside = slice(hours[0], hours[-1])
            is_there[inside] |= ((expected < 20) | (counts > 0.02 * expected))[inside]
        coverage[day] = usual[is_there].sum() / usual.sum()
    if (is_whole := coverage >= 0.98).any():
        return np.where(is_whole, 1.0, np.nan)
    is_best = has_logs & (coverage >= coverage.max() / 2)
    return np.where(is_best, 1 / np.maximum(coverage, 1 / 24), np.nan)
