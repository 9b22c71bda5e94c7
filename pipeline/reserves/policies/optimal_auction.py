"""Myerson's reserve for a log-normal fitted to all bids, by hour. Yuan and others, section 3.1."""

from dataclasses import replace

import numpy as np

from pipeline.reserves.myerson import myerson_reserves
from pipeline.reserves.policies.model import Policy, Tuned, from_folds
from pipeline.reserves.replay import round_down
from pipeline.reserves.training import Training, hour_weights

_LEAST_BIDS = 30


def _tune(training: Training) -> Tuned | None:
    if training.log_bids is None or training.log_bids[..., 0].sum() < _LEAST_BIDS:
        return None
    hourly = training.by_fold(training.log_bids)
    whole_day = hourly.sum(axis=1, keepdims=True)
    moments = whole_day
    if training.hours > 1:
        by_hour = hour_weights(1.5) @ hourly + 0.002 * whole_day
        moments = np.concatenate([by_hour, whole_day], axis=1)
    count = np.maximum(moments[..., 0], 1e-9)
    mu = moments[..., 1] / count
    sigma = np.sqrt(np.clip(moments[..., 2] / count - mu**2, 1e-4, 25))
    reserves = myerson_reserves(mu.ravel(), sigma.ravel(), training.seller_value).reshape(mu.shape)
    floors = training.bounded(reserves[:, : training.hours])
    all_day = round_down(np.clip(reserves[:, -1], training.lowest.max(), training.highest.min()))
    fit = {"mu": np.resize(mu[-1], 24), "sigma": np.resize(sigma[-1], 24)}
    return replace(from_folds(training, floors, all_day), parameters=fit)


POLICY = Policy(_tune)
