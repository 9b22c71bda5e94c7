"""Move each first-price floor by a bounded step, and place the next day's trials around it."""

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, TRIALS
from pipeline.reserves.evidence.replay import TICK, round_down
from pipeline.reserves.experiments.curve import FLOORS_LOSE, NOBODY_RESPONDS, Curves, features, fit
from pipeline.reserves.measure.results import Study
from pipeline.reserves.papers.noise import BEYOND_NOISE
from pipeline.reserves.reasons import Reason, first_that_applies
from pipeline.reserves.rules import Rules

_FOOT, _FIRST_TRIAL = -2.0, -0.5
"""As z: about 2% and 30% of winning bids are lower. Steps from no floor start at the foot."""

_CAUTION = 0.25
"""A move must be expected to gain this many of its own standard deviations."""

_TRIAL_LOSS = 0.02
"""No floor is tried that loses more than this even at a deviation better than expected."""

_LOSS_AROUND_OWN = 0.035
"""The most that a trial is expected to lose, where the own floor may well be the best."""

_LEAST_GAIN, _LEAST_GAIN_OVER_OWN = 1e-5, 0.001
_NEAR = 0.6
_STEPS = np.linspace(0, 1, 17)

_ARM = {"slot": pl.String, "arm": pl.String, "floor": pl.Float64, "is_learned": pl.Boolean} | {
    "expected_gain": pl.Float64,
    "reason": pl.String,
}


def plan_arms(studies: list[Study], rules: Rules) -> pl.DataFrame:
    """The rows of `experiment_arms`."""
    fallen = pl.concat(s.slots for s in studies).filter("is_fallback")
    learners = pl.concat(s.learners for s in studies)
    fallen = fallen.join(learners, on="slot", how="anti", maintain_order="left")
    rows = [_rows(fallen, BEST, round_down(_own(fallen, rules)[:, 0]), np.nan)]
    if len(learners):
        revenue = fit([s.revenue for s in studies], FLOORS_LOSE)
        fill = fit([s.fill for s in studies], NOBODY_RESPONDS)
        learners = learners.with_columns(lowest_tried="current")
        rows += search_arms(learners, revenue, fill, rules)
    is_in_vain = (pl.col("arm") != BEST) & (pl.col("reason") == Reason.WITHOUT_ARMS.value)
    return pl.concat(rows).filter(rules.may_change(), ~is_in_vain).sort("slot", "floor", "arm")


def search_arms(
    learners: pl.DataFrame, revenue: Curves, fill: Curves, rules: Rules
) -> list[pl.DataFrame]:
    """For each arm, a row for each of `learners`: slots, or their audiences."""
    return _Search(learners, revenue, fill, rules).arms(1 + rules.max_step)


def _rows(
    slots: pl.DataFrame, arm: str, floor: np.ndarray, gain: np.ndarray | float
) -> pl.DataFrame:
    reason = first_that_applies(
        {
            Reason.FALLBACK: pl.col("is_fallback"),
            Reason.LEARNED: pl.col("is_running"),
            Reason.WITHOUT_ARMS: pl.col("ran_without_arms"),
            Reason.AWAITING_ARMS: pl.lit(True),
        }
    )
    return slots.with_columns(
        arm=pl.lit(arm),
        floor=pl.Series(floor),
        is_learned="is_running",
        expected_gain=pl.Series(np.broadcast_to(gain, floor.shape)).fill_nan(None),
        reason=reason,
    ).select(pl.col(name).cast(kind) for name, kind in _ARM.items())


def _allowed(slots: pl.DataFrame, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest floors (slots, 1) that the reserves settings and contracts allow."""
    current, least = (slots[name].to_numpy()[:, None] for name in ("current", "least_allowed"))
    # A stand-in is already under some of the own floors, and no arm can show what that costs.
    stand_in = slots.select(pl.when("is_exact").then(0.0).otherwise("own_floor")).to_numpy()
    return (
        np.clip(
            np.maximum((current - rules.largest_move).round(10), np.minimum(stand_in, current)),
            least,
            rules.most_allowed,
        ),
        np.clip((current + rules.largest_move).round(10), least, rules.most_allowed),
    )


def _own(slots: pl.DataFrame, rules: Rules) -> np.ndarray:
    """(slots, 1): the nearest to the own floor that is allowed."""
    return np.clip(slots["own_floor"].to_numpy()[:, None], *_allowed(slots, rules))


class _Search:
    """Floors are columns (slots, 1), or paths (slots, steps) that lead away from one."""

    def __init__(self, slots: pl.DataFrame, revenue: Curves, fill: Curves, rules: Rules) -> None:
        self._slots, self._revenue, self._fill, self._rules = slots, revenue, fill, rules
        self._mu, self._sigma = self._column("mu"), self._column("sigma")
        self._lowest, self._highest = _allowed(slots, rules)
        self._own, self._is_around_own = _own(slots, rules), self._column("is_around_own")

    def arms(self, step: float) -> list[pl.DataFrame]:
        foot, first_trial = (np.exp(self._mu + z * self._sigma) for z in (_FOOT, _FIRST_TRIAL))
        best = self._best(step, foot)
        down = self._farthest(best, np.where(best > foot, best / step**2, 0))
        up = self._farthest(best, np.maximum(best * step**2, first_trial))
        trials = (down, best + _NEAR * (down - best), best + _NEAR * (up - best), up)
        per_day = self._column("base") * self._column("daily_auctions") / 1000
        rows = []
        for arm, floor in zip((BEST, *TRIALS), (best, *trials), strict=True):
            gain = self._change(self._column("own_floor"), floor)[0] * per_day
            gain = np.where(self._column("is_running"), gain, np.nan)
            rows.append(_rows(self._slots, arm, round_down(floor[:, 0].round(10)), gain[:, 0]))
        return rows

    def _best(self, step: float, foot: np.ndarray) -> np.ndarray:
        current = np.clip(self._column("current"), self._lowest, self._highest)
        # Never above what was tried; nor up at all on a scale that the floor itself has set.
        reach = np.minimum(np.maximum(current, foot) * step, self._column("highest_tried"))
        reach = np.where(self._column("is_anchored"), np.maximum(reach, current), current)
        lowest = np.minimum(current / step, self._column("lowest_tried"))
        floors = np.hstack(
            [
                self._path(current, np.where(current > foot, lowest, 0)),
                self._path(current, reach),
            ]
        )
        gain, deviation = self._change(current, floors)
        # An own floor that binds is left only for a gain beyond noise.
        is_at_own = (np.abs(current - self._column("own_floor")) < TICK) & (current > foot)
        caution = np.where(is_at_own, BEYOND_NOISE, _CAUTION)
        least_gain = np.where(is_at_own, _LEAST_GAIN_OVER_OWN, _LEAST_GAIN)
        merit = gain - caution * deviation - least_gain * (floors != current)
        # Under the foot the curve is all but flat, and its best point would be noise.
        is_telling = (floors >= np.minimum(foot, floors[:, -1:])) | (floors <= current)
        merit = np.where(self._sells_enough(floors) & is_telling, merit, -np.inf)
        best = np.take_along_axis(floors, merit.argmax(axis=1)[:, None], axis=1)
        best = np.where(np.isinf(merit.max(axis=1))[:, None], floors.min(axis=1)[:, None], best)
        best = np.where(self._column("is_running"), best, current)
        return np.where(self._column("is_fallback"), self._own, best)

    def _farthest(self, best: np.ndarray, reach: np.ndarray) -> np.ndarray:
        floors = self._path(best, reach)
        gain, deviation = self._change(best, floors)
        is_cheap = np.where(
            self._is_around_own, gain >= -_LOSS_AROUND_OWN, gain + deviation >= -_TRIAL_LOSS
        )
        is_fair = is_cheap & (self._sells_enough(floors) | (floors <= best))
        last = np.logical_and.accumulate(is_fair, axis=1).sum(axis=1) - 1
        return np.take_along_axis(floors, last[:, None], axis=1)

    def _path(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return start + _STEPS * (np.clip(end, self._lowest, self._highest) - start)

    def _change(self, start: np.ndarray, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._revenue.at(self._features(floors) - self._features(start))

    def _sells_enough(self, floors: np.ndarray) -> np.ndarray:
        if not self._rules.min_fill_rate:
            return np.ones(floors.shape, bool)
        fill = self._column("base_fill") * (1 + self._fill.at(self._features(floors))[0])
        return fill >= self._rules.min_fill_rate

    def _features(self, floors: np.ndarray) -> np.ndarray:
        return features(floors, self._mu, self._sigma, self._is_around_own)

    def _column(self, name: str) -> np.ndarray:
        column = self._slots[name]
        return (column.fill_null(0) if column.has_nulls() else column).to_numpy()[:, None]
