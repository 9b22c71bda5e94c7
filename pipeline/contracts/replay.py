"""Deliver a day's contracts from its logged auctions, one impression at a time."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True)
def deliver(
    matches: np.ndarray, top_bid: np.ndarray, worth: np.ndarray, targets: np.ndarray, paced: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each impression's contract (-1 for the exchange), and the reserve that it was offered at.

    The exchange must beat the `worth` of the best contract that is still owed. If `paced`,
    contracts take their impressions evenly instead, whatever is bid. Like the paper, this knows
    how many impressions are still to come.
    """
    owed, to_come = targets.copy(), matches.sum(axis=0)
    supply = to_come.copy()
    winners, reserves = np.full(len(top_bid), -1), np.zeros(len(top_bid))
    for n in range(len(top_bid)):
        rivals, best, urgent = 0, -1, -1
        for a in range(len(owed)):
            rivals += owed[a] * matches[n, a]
        for a in range(len(owed)):
            if matches[n, a] and owed[a] > 0:
                if best < 0 or worth[a] > worth[best]:
                    best = a
                is_due = paced and owed[a] * supply[a] >= targets[a] * to_come[a]
                if (is_due or rivals >= to_come[a]) and (
                    urgent < 0 or owed[a] * to_come[urgent] > owed[urgent] * to_come[a]
                ):
                    urgent = a
        if urgent >= 0:
            winners[n] = urgent
        elif best >= 0 and not paced:
            reserves[n] = worth[best]
            winners[n] = best if top_bid[n] < worth[best] else -1
        if winners[n] >= 0:
            owed[winners[n]] -= 1
        to_come -= matches[n]
    return winners, reserves
