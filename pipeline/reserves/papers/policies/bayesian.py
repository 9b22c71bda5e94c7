"""Reserves from a normal belief about the mean of log bids. Yuan and others, section 3.3.

The variance is known, and the prior is worth `prior_auctions` observations, so the standard update
is a running mean. Each hour starts from its own prior. A missing bid has no log, and is skipped.
"""

import math

import numpy as np
from numba import njit

from pipeline.reserves.papers.policies.grid_search import tune_by_replay
from pipeline.reserves.papers.policies.model import Policy, Tuned
from pipeline.reserves.papers.training import Training, hour_weights

_UNIVARIATE = {"risk": (0.0, -0.4, -1.0, -2.5), "prior_auctions": (10.0, 300.0)}
_BIVARIATE = {"risk": (1.0, 1.3), "prior_auctions": (10.0, 300.0)}
_TOP, _SECOND = ("top_mean", "top_variance"), ("second_mean", "second_variance")


@njit(cache=True, nogil=True)
def _run_univariate(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, parameters: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """exp(mean + risk * predictive variance). State: the hour + 1, the mean and its weight."""
    reserves = np.empty((len(top), len(state)))
    for t in range(len(top)):
        p, log_top = parameters[hour[t]], math.log(top[t]) if top[t] > 0 else 0.0
        for k in range(len(state)):
            if state[k, 0] != hour[t] + 1:
                state[k, 0], state[k, 1], state[k, 2] = hour[t] + 1, p[k, 5], p[k, 4]
            reserve = math.exp(state[k, 1] + p[k, 3] * p[k, 6] * (1 + 1 / state[k, 2]))
            reserves[t, k] = min(max(reserve, p[k, 1]), p[k, 2])
            if top[t] > 0:
                state[k, 2] += 1
                state[k, 1] += (log_top - state[k, 1]) / state[k, 2]
    return reserves


@njit(cache=True, nogil=True)
def _run_bivariate(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, parameters: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """The reserve most likely to lie between risk * second and top. State: as above, for both."""
    reserves = np.empty((len(top), len(state)))
    for t in range(len(top)):
        p = parameters[hour[t]]
        log_top = math.log(top[t]) if top[t] > 0 else 0.0
        log_second = math.log(second[t]) if second[t] > 0 else 0.0
        for k in range(len(state)):
            if state[k, 0] != hour[t] + 1:
                state[k, 0], state[k, 1], state[k, 2] = hour[t] + 1, p[k, 5], p[k, 4]
                state[k, 3], state[k, 4] = p[k, 7] + math.log(p[k, 3]), p[k, 4]
                state[k, 5] = math.log(p[k, 3])
            top_variance = p[k, 6] * (1 + 1 / state[k, 2])
            second_variance = p[k, 8] * (1 + 1 / state[k, 4])
            between = _most_likely_between(state[k, 3], second_variance, state[k, 1], top_variance)
            reserves[t, k] = min(max(math.exp(between), p[k, 1]), p[k, 2])
            if top[t] > 0:
                state[k, 2] += 1
                state[k, 1] += (log_top - state[k, 1]) / state[k, 2]
            if second[t] > 0:
                state[k, 4] += 1
                state[k, 3] += (log_second + state[k, 5] - state[k, 3]) / state[k, 4]
    return reserves


@njit(cache=True, nogil=True)
def _most_likely_between(
    lower: float, lower_variance: float, upper: float, upper_variance: float
) -> float:
    """For ordered bids the chance is F_lower(x) - F_upper(x), highest where the densities cross."""
    gap = upper - lower
    if gap <= 0:
        return upper
    a, b = 1 / lower_variance - 1 / upper_variance, gap / upper_variance
    c = gap * b + math.log(upper_variance / lower_variance)
    return lower + c / (b + math.sqrt(b * b + a * c))


def _priors(training: Training, bids: np.ndarray, hour: np.ndarray) -> list[np.ndarray]:
    """The mean and variance of log bids in each hour."""
    logs, hour = np.log(bids[bids > 0]), hour[bids > 0]
    weights = hour_weights(1.0) + 0.005 if training.hours > 1 else np.ones((24, 24))
    count, total, squares = (weights @ np.bincount(hour, logs**k, 24) for k in range(3))
    return [total / count, np.maximum(squares / count - (total / count) ** 2, 1e-4)]


def _tune_univariate(training: Training) -> Tuned | None:
    if (run := training.run) is None or not run.top.any():
        return None
    fitted = dict(zip(_TOP, _priors(training, run.top, run.hour), strict=True))
    return tune_by_replay(training, _run_univariate, _UNIVARIATE, fitted)


def _tune_bivariate(training: Training) -> Tuned | None:
    if (run := training.run) is None or not run.second.any():
        return None
    priors = _priors(training, run.top, run.hour) + _priors(training, run.second, run.hour)
    fitted = dict(zip(_TOP + _SECOND, priors, strict=True))
    return tune_by_replay(training, _run_bivariate, _BIVARIATE, fitted)


UNIVARIATE = Policy(_tune_univariate, _run_univariate, (*_UNIVARIATE, *_TOP))
BIVARIATE = Policy(_tune_bivariate, _run_bivariate, (*_BIVARIATE, *_TOP, *_SECOND))
