"""What a reserve policy is."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pipeline.reserves.papers.training import Training

Kernel = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(top, second, hour, parameters, state) -> the reserve that each auction faced (auctions, sets).

It runs several sets of parameters (24, sets, names) side by side. The first three names are always
`reserve`, `lowest` and `highest`. `state` (sets, STATE_SIZE) starts as zeros and is updated.
"""

STATE_SIZE = 33


@dataclass(frozen=True)
class Tuned:
    reserve: np.ndarray
    """(24,) the floors; for a policy that moves, where it starts."""

    all_day: float = np.nan
    """The one floor for a file that has no hours."""

    held_out: np.ndarray | None = None
    """(days, 24): the surplus on each day, at floors that were fitted without it."""

    parameters: dict[str, np.ndarray] = field(default_factory=dict)
    """(24,) each."""

    by_size: dict[str, Tuned] = field(default_factory=dict)


def from_folds(training: Training, floors: np.ndarray, all_day: np.ndarray) -> Tuned:
    """The plan, and its held-out results, from floors (folds, 24) and all-day floors (folds,)."""
    return Tuned(floors[-1], float(all_day[-1]), training.held_out(floors))


@dataclass(frozen=True)
class Policy:
    tune: Callable[[Training], Tuned | None]
    """None where the log lacks what the policy needs."""

    run: Kernel | None = None
    """Only for a policy that moves after every auction, which no nightly file can carry out."""

    parameters: tuple[str, ...] = ()
    """What `run` takes after `reserve`, `lowest` and `highest`."""
