"""Tune a policy that moves after every auction, by replaying each of a grid of parameters."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from numba import njit

from pipeline.reserves.papers.policies.model import STATE_SIZE, Kernel, Tuned
from pipeline.reserves.papers.training import Run, Training, hour_weights

_SLOT_SHARE = 0.15
"""What any other hour counts for in an hour's choice, beside its neighbours."""


def tune_by_replay(
    training: Training,
    kernel: Kernel,
    grid: Mapping[str, Sequence[float]],
    fitted: Mapping[str, np.ndarray] | None = None,
) -> Tuned | None:
    """Try every combination in `grid`. The kernel takes those names, and then `fitted` (24,)."""
    run, fitted = training.run, fitted or {}
    if not run.top.any():
        return None
    if not fitted and 2 * len(run.top) < training.auctions.sum():
        # In short runs the hours fly by, which favours hasty parameters, so each hour's runs are
        # joined. A policy that starts every hour from a fitted prior has no such trouble.
        order = np.argsort(run.hour, kind="stable")
        run = Run(run.top[order], run.second[order], run.hour[order])
    start = np.median(run.top[run.top > 0]) / 2
    choices = np.array(list(product(*grid.values())))
    lowest = np.clip(start / 100, training.lowest, training.highest)
    columns = [
        np.clip(start, lowest, training.highest)[:, None],
        lowest[:, None],
        training.highest[:, None],
        *choices.T,
        *(values[:, None] for values in fitted.values()),
    ]
    parameters = np.stack(np.broadcast_arrays(*columns), axis=2)
    state = np.zeros((len(choices), STATE_SIZE))
    reserves = kernel(run.top, run.second, run.hour, parameters, state)
    surplus, quoted = _totals(run.top, run.second, run.hour, reserves, training.seller_value)

    # A run is as long in a quiet hour as in a busy one, so weigh it by the hour's traffic.
    sampled = np.bincount(run.hour, minlength=24)
    surplus *= (training.auctions.sum(axis=0) / np.maximum(sampled, 1))[:, None]
    weights = hour_weights(2.0) + _SLOT_SHARE if training.hours > 1 else np.ones((24, 24))
    best = (weights @ surplus).argmax(axis=1)
    hours = np.arange(24)
    usual = np.where(sampled > 0, quoted[hours, best] / np.maximum(sampled, 1), start)
    names = ("lowest", "highest", *grid, *fitted)
    chosen = dict(zip(names, parameters[hours, best, 1:].T, strict=True))
    return Tuned(training.bounded(usual), parameters=chosen)


@njit(cache=True, nogil=True)
def _totals(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, reserves: np.ndarray, seller_value: float
) -> tuple[np.ndarray, np.ndarray]:
    surplus, quoted = np.zeros((24, reserves.shape[1])), np.zeros((24, reserves.shape[1]))
    for t in range(len(top)):
        for k in range(reserves.shape[1]):
            is_sold = (top[t] >= reserves[t, k]) & (top[t] > 0)
            surplus[hour[t], k] += is_sold * (max(second[t], reserves[t, k]) - seller_value)
            quoted[hour[t], k] += reserves[t, k]
    return surplus, quoted
