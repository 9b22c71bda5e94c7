"""The mean of the last payments, plain or with linear weights. Yuan and others, Eq. 10 and 11.

The weights sum to one; as printed, they would be divided by the window twice.
"""

import numpy as np
from numba import njit

from pipeline.reserves.papers.policies.grid_search import tune_by_replay
from pipeline.reserves.papers.policies.model import STATE_SIZE, Policy

LONGEST_WINDOW = STATE_SIZE - 1


@njit(cache=True, nogil=True)
def _run(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, parameters: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """State: a ring of payments, and the auctions seen. Older ones weigh `slope` less each."""
    reserves = np.empty((len(top), len(state)))
    for t in range(len(top)):
        p = parameters[hour[t]]
        for k in range(len(state)):
            seen = int(state[k, LONGEST_WINDOW])
            count, slope = min(int(p[k, 3]), seen, LONGEST_WINDOW), p[k, 4]
            total = 0.0
            for age in range(count):
                total += (count - slope * age) * state[k, (seen - 1 - age) % LONGEST_WINDOW]
            mean = total / (count * (count - slope * (count - 1) / 2)) if count else p[k, 0]
            reserve = reserves[t, k] = min(max(mean, p[k, 1]), p[k, 2])
            state[k, seen % LONGEST_WINDOW] = (top[t] >= reserve) * max(second[t], reserve)
            state[k, LONGEST_WINDOW] += 1
    return reserves


def _policy(slope: float) -> Policy:
    grid = {"window": (2.0, 5.0, 12.0, 30.0), "slope": (slope,)}
    return Policy(lambda training: tune_by_replay(training, _run, grid), _run, tuple(grid))


AVERAGE, WEIGHTED_LINEAR = _policy(0.0), _policy(1.0)
