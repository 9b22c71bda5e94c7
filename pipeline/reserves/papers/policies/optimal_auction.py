"""Myerson's reserve for a log-normal fitted to all bids, by hour. Yuan and others, section 3.1."""

from dataclasses import replace

import numpy as np

from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.papers.myerson import myerson_reserves
from pipeline.reserves.papers.policies.model import Policy, Tuned, from_folds
from pipeline.reserves.papers.training import LogBids, Training, hour_weights

_LEAST_BIDS = 30


def _tune(training: Training) -> Tuned | None:
    if (log_bids := training.log_bids) is None or log_bids.count.sum() < _LEAST_BIDS:
        return None
    sums = _by_hour_and_all_day(training, log_bids)
    count = np.maximum(sums.count, 1e-9)
    mu = sums.total / count
    sigma = np.sqrt(np.clip(sums.squares / count - mu**2, 1e-4, 25))
    reserves = myerson_reserves(mu.ravel(), sigma.ravel(), training.seller_value).reshape(mu.shape)
    floors = training.bounded(reserves[:, : training.hours])
    all_day = round_down(np.clip(reserves[:, -1], training.lowest.max(), training.highest.min()))
    fit = {"mu": np.resize(mu[-1], 24), "sigma": np.resize(sigma[-1], 24)}
    return replace(from_folds(training, floors, all_day), parameters=fit)


def _by_hour_and_all_day(training: Training, daily: LogBids) -> LogBids:
    """(folds, 25), or (folds, 1) for a slot without hours. The last column is the whole day."""
    hourly = training.by_fold(np.dstack([daily.count, daily.total, daily.squares]))
    sums = whole_day = hourly.sum(axis=1, keepdims=True)
    if training.hours > 1:
        sums = np.hstack([hour_weights(1.5) @ hourly + 0.002 * whole_day, whole_day])
    return LogBids(*np.moveaxis(sums, 2, 0))


POLICY = Policy(_tune)
