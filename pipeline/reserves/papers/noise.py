"""Whether a slot's best policy beat its logged floor beyond noise, on held-out days."""

import numpy as np

BEYOND_NOISE = 2.33
"""In standard errors: 1% one-sided, as the policy is the best of a few."""

_LEAST_UPLIFT = 1e-4
_NOISY = 0.002
"""A slot whose standard error is above this share of its revenue may miss a gain worth having."""


def score(gains: np.ndarray) -> float:
    """The sum of hourly gains, in standard errors under the hypothesis of no gain."""
    return float(gains.sum() / (np.sqrt(gains @ gains) + 1e-9))


def standard_error(squared_gains: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Of a sum of hourly gains, counting one lost sale more than was seen.

    A slightly higher floor gains a little often and loses a whole sale rarely. A short log may
    show only the gains, and look certain.
    """
    return np.sqrt(squared_gains + floor**2)


def decide(
    gain: np.ndarray, error: np.ndarray, revenue: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which slots gain on their own evidence, and which only as a group. NaN is no candidate.

    A small slot cannot prove even a gain of a tenth. The slots that are too noisy to decide alone
    are tested together, and if they gain, each changes unless its own days speak against it.
    """
    alone = (gain > BEYOND_NOISE * error) & (gain > _LEAST_UPLIFT * revenue)
    undecided = ~alone & (gain != 0) & (error > _NOISY * revenue)
    is_proven = gain[undecided].sum() > BEYOND_NOISE * np.sqrt((error[undecided] ** 2).sum())
    return alone, undecided & is_proven & (gain > -0.5 * error)
