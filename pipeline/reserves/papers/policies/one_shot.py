"""Raise the reserve slowly after a sale, and cut it sharply after none. Yuan and others, 3.2.3.

It only multiplies, so it would never leave 0: it starts above that, and is bounded there.
"""

import numpy as np
from numba import njit

from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.papers.policies.grid_search import tune_by_replay
from pipeline.reserves.papers.policies.model import Policy

_GRID = {
    "cooling": (0.01, 0.03, 0.1, 0.3),
    "exploring": (0.003, 0.01, 0.03),
    "heating": (0.002, 0.02, 0.06),
    "decay": (1.0,),
}


@njit(cache=True, nogil=True)
def _run(
    top: np.ndarray, second: np.ndarray, hour: np.ndarray, parameters: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """State: the reserve, and decay to the power of the auctions seen."""
    reserves = np.empty((len(top), len(state)))
    for k in range(len(state)):
        if len(top) and state[k, 0] == 0:
            state[k, 0], state[k, 1] = parameters[hour[0], k, 0], 1.0
    for t in range(len(top)):
        p = parameters[hour[t]]
        for k in range(len(state)):
            reserve = reserves[t, k] = min(max(state[k, 0], p[k, 1], TICK), p[k, 2])
            is_high, is_low = reserve > top[t], reserve < second[t]
            step = p[k, 4] - is_high * (p[k, 3] + p[k, 4]) + is_low * (p[k, 5] - p[k, 4])
            state[k, 0] = max(reserve * (1 + state[k, 1] * step), TICK)
            state[k, 1] *= p[k, 6]
    return reserves


POLICY = Policy(lambda training: tune_by_replay(training, _run, _GRID), _run, tuple(_GRID))
