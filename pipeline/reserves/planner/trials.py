"""Try floors where the belief is most in doubt, as far out as their expected loss allows."""

import numpy as np

from pipeline.reserves.evidence.arms import TRIALS
from pipeline.reserves.planner.decide import Cells, Prospects, within_reach
from pipeline.reserves.planner.facts import Facts
from pipeline.reserves.planner.tuning import Tuning


def trials(
    cells: Cells,
    options: Prospects,
    best: np.ndarray,
    is_replayed: np.ndarray,
    facts: Facts,
    tuning: Tuning,
) -> dict[str, np.ndarray]:
    """Each trial arm's candidate in each cell. Where there is nothing to learn, it is the best.

    Where a cell `is_replayed`, its log already shows every floor from the own one up.
    """
    rows, floors = np.arange(len(best)), options.floors
    over_best, chosen = (
        options.gain - options.gain[rows, best][:, None],
        floors[rows, best][:, None],
    )
    hope = over_best + 2 * options.deviation(best)
    # First-price bidders may meet a floor only once it has stood for days, so where competition is
    # weak enough for that to pay, a higher one is always on trial.
    is_weak = (options.alone > tuning.weak) & (-over_best <= tuning.trial_loss)
    may_come = cells.is_first_price[:, None] & is_weak & (floors > chosen)
    low, high = (cells.tried * (1 + facts.max_step) ** np.array([-2, 2])).T
    is_possible = within_reach(cells, options, facts, (low, high), tuning.first_trial)
    is_possible &= ~is_replayed[:, None] | (floors < cells.own[:, None])
    # A floor that would be the best but for its risk is the one most worth learning about.
    most_risk = np.where(over_best > 0, tuning.promising_risk, tuning.trial_risk)
    is_possible &= np.maximum(options.bad_day, options.shock) <= most_risk

    def farthest(side: int, share: float) -> np.ndarray:
        is_open = is_possible & (side * (floors - chosen) > 0)
        is_hopeful = (hope > tuning.trial_hope) | (may_come & (share == 1))
        is_open &= (is_open & is_hopeful).any(axis=1, keepdims=True)
        is_open &= -over_best <= share * tuning.trial_loss
        if share < 1:
            far = floors[rows, farthest(side, 1)][:, None]
            is_open &= side * (floors - (chosen + 0.75 * (far - chosen))) <= 0
        return np.where(
            is_open.any(axis=1), np.where(is_open, side * floors, -np.inf).argmax(1), best
        )

    chosen_for = (farthest(-1, 1), farthest(-1, 0.5), farthest(1, 0.5), farthest(1, 1))
    return dict(zip(TRIALS, chosen_for, strict=True))
