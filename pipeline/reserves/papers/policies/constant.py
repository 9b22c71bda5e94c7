"""No floor, and the one floor that earned most on the window. Yuan and others, section 3.4."""

import numpy as np

from pipeline.reserves.papers.policies.model import Policy, Tuned, from_folds
from pipeline.reserves.papers.training import Training


def _zero(training: Training) -> Tuned:
    floors = np.zeros((len(training.ages) + 1, 24))
    is_allowed = not training.lowest.any()
    return Tuned(floors[-1], 0.0, training.held_out(floors) if is_allowed else None)


def _fixed(training: Training) -> Tuned:
    curve = training.by_fold(training.surplus_curves.sum(axis=1, keepdims=True))
    return from_folds(training, training.best(curve), training.best_all_day(curve))


ZERO, FIXED = Policy(_zero), Policy(_fixed)
