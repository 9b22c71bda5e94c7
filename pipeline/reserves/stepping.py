"""Move all of a slot's floors by one factor, where the auctions around them show a gain.

This is how a floor comes down although the log hides the bids under it. A control with a lower
floor is replayed. Without one, a parabola through the revenue at a few higher floors gives the
slope at the floor, and one bounded step follows it. The cliff at a fixed-price bid is left out of
that slope: a cliff above the floor says nothing of what lies below.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.columns import with_day_index
from pipeline.reserves.evidence.floor_steps import DOWN, STEP, UP
from pipeline.reserves.likeness import like_newest
from pipeline.reserves.papers.noise import decide, standard_error
from pipeline.reserves.papers.window import Window
from pipeline.reserves.reasons import Reason

_ROWS_AT_ONCE = 500_000
_SAME_FLOOR = 0.04
_LEAST_STEP = 0.06
_LEAST_UPLIFT = 0.003
_BEYOND_NOISE = 2.6
"""In standard errors. It is above the policies' bar, since steps are a second chance to move."""

_AUCTIONS_TO_DECIDE_ALONE = 2400
_SALES_FOR_A_SLOPE = 30
_PARABOLA = np.linalg.pinv(np.vander(np.log(STEP) * np.array(UP), 3))
"""From revenue at the steps up to the curvature, slope and level at the floor."""


@dataclass(frozen=True)
class _Move:
    """(slots,) each. The gain is a sum of CPM for one day."""

    is_due: np.ndarray
    factor: np.ndarray
    gain: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class _Sums:
    """(slots, days, 24, steps), or without the steps. Days that do not count are 0."""

    auctions: np.ndarray
    floor: np.ndarray
    surplus: np.ndarray
    smooth_surplus: np.ndarray
    sold: np.ndarray

    def on(self, days: np.ndarray) -> "_Sums":
        kept = days & self.auctions.any(axis=2)  # Pages that stay 0 take no memory.
        sums = {name: np.zeros(x.shape) for name, x in vars(self).items()}
        for name, x in sums.items():
            np.copyto(x.T, getattr(self, name).T, where=kept.T)
        return _Sums(**sums)


def stepped_floors(window: Window, steps: pl.DataFrame) -> pl.DataFrame:
    """`index`, `factor`, `step_gain`, `step_error` and `step_reason` of each slot to move."""
    slots = window.slots.facts.filter("is_as_logged").join(
        steps, on="slot", how="semi", maintain_order="left"
    )
    served, control = _sums(steps, slots, window.days)
    del steps  # With thousands of slots, it and each stepper take hundreds of megabytes.
    up = _Stepper(window, slots, served.on(_days_that_count(served, for_raising=True))).by_replay()
    counted = _days_that_count(served, for_raising=False)
    down = _Stepper(window, slots, served.on(counted))
    moves = {
        Reason.LOWER_ARM: down.by_control(control.on(counted)),
        Reason.SLOPE: down.by_slope(),
        Reason.FILL_FELL: down.by_fill(served, has_control=control.auctions.sum(axis=(1, 2)) > 0),
        Reason.HIGHER_PAYS: up,
    }
    found = pl.concat(
        slots.select("index")
        .with_columns(
            factor=down.bounded(move.factor),
            step_gain=move.gain / 1000,
            step_error=move.error / 1000,
            step_reason=pl.lit(why.value),
        )
        .filter(pl.Series(move.is_due, dtype=pl.Boolean), pl.col("factor") != 1)
        for why, move in moves.items()
    )
    return found.unique("index", keep="first", maintain_order=True)


def _sums(steps: pl.DataFrame, slots: pl.DataFrame, days: list[date]) -> tuple[_Sums, _Sums]:
    """Of the floors in force, and of the control."""
    facts = slots.with_row_index("row").select(
        "slot", "row", "seller_value", "last_day", "since_hour"
    )
    is_superseded = (pl.col("day") == pl.col("last_day")) & (pl.col("hour") < pl.col("since_hour"))
    value, step = pl.col("seller_value"), pl.col("step")
    at_the_floor = {"auctions": pl.col("auctions"), "floor": pl.col("floor") * pl.col("auctions")}
    by_step = {
        "surplus": pl.col("revenue") - value * pl.col("sold"),
        "smooth_surplus": pl.col("smooth_revenue") - value * pl.col("smooth_sold"),
        "sold": pl.col("sold"),
    }
    place = pl.when("is_control").then(_position(step, DOWN)).otherwise(_position(step, UP))
    shape = (2, len(slots), len(days), 24, len(UP))
    sums = {
        name: np.zeros(shape if name in by_step else shape[:-1]) for name in at_the_floor | by_step
    }
    # In slices, since a week of 10,000 slots has eight million rows.
    for part in steps.iter_slices(_ROWS_AT_ONCE):
        rows = with_day_index(part, days).join(facts, on="slot")
        rows = rows.filter(~is_superseded.fill_null(False))
        keys = rows.select(pl.col("is_control").cast(pl.Int8), "row", "day_index", "hour", at=place)
        at = tuple(column.to_numpy() for column in keys)
        for column in rows.select(**at_the_floor, **by_step):
            sums[column.name][at[: sums[column.name].ndim]] = column.to_numpy()
    served, control = (_Sums(**{name: x[arm] for name, x in sums.items()}) for arm in (0, 1))
    return served, control


def _position(step: pl.Expr, steps: tuple[int, ...]) -> pl.Expr:
    return step.replace_strict(steps, range(len(steps)), default=None, return_dtype=pl.Int32)


def _days_that_count(served: _Sums, for_raising: bool) -> np.ndarray:
    """(slots, days): those with the newest day's floors and market."""
    auctions = served.auctions.sum(axis=2)
    floor = served.floor.sum(axis=2) / np.maximum(auctions, 1)
    newest = auctions.shape[1] - 1 - (auctions[:, ::-1] > 0).argmax(axis=1)
    newest_floor = np.take_along_axis(floor, newest[:, None], axis=1)
    is_same = (np.abs(floor - newest_floor) <= _SAME_FLOOR * newest_floor)[..., None]
    at_the_floor = served.surplus[..., 0], served.auctions, served.sold[..., 0]
    return like_newest(*(x * is_same for x in at_the_floor), for_raising=for_raising)


class _Stepper:
    def __init__(self, window: Window, slots: pl.DataFrame, served: _Sums) -> None:
        self._rules, self._slots, self._served = window.rules, slots, served
        self._auctions = served.auctions.sum(axis=(1, 2))
        self._days = np.maximum(served.auctions.any(axis=2).sum(axis=1), 1)
        self._floor = served.floor.sum(axis=(1, 2)) / np.maximum(self._auctions, 1)
        self._surplus = served.surplus[..., 0].sum(axis=(1, 2))
        self._full_step = np.log1p(window.rules.max_step)

    def by_control(self, control: _Sums) -> _Move:
        gains = control.surplus[..., 1:] - control.surplus[..., :1]
        scale = self._auctions / np.maximum(control.auctions.sum(axis=(1, 2)), 1)
        return self._best_step(gains * scale[:, None, None, None], DOWN, self._floor * scale)

    def by_replay(self) -> _Move:
        """For slots with several floors. The policies, which set one, raise the others."""
        served = self._served
        has_several = self._column("is_by_audience") | ~self._column("is_single")
        fill_rate = served.sold[..., 1:].sum(axis=(1, 2)) / np.maximum(self._auctions, 1)[:, None]
        is_allowed = (fill_rate >= self._rules.min_fill_rate) & (has_several & (self._days > 1))[
            :, None
        ]
        gains = (served.surplus[..., 1:] - served.surplus[..., :1]) * is_allowed[:, None, None]
        return self._best_step(gains, UP, self._floor)

    def by_slope(self) -> _Move:
        surplus = self._served.smooth_surplus
        curvature, slope, _ = np.moveaxis(surplus @ _PARABOLA.T, -1, 0)
        bend = -2 * curvature.sum(axis=(1, 2))
        # Where revenue levels off further up, a parabola would overstate the fall at the floor.
        first_step = (surplus[..., 1] - surplus[..., 0]) / np.log(STEP)
        slope = np.where((bend > 0)[:, None, None], slope, first_step)
        fall = -slope.sum(axis=(1, 2))
        error = standard_error((slope**2).sum(axis=(1, 2)), self._floor / np.log(STEP))
        step = np.minimum(np.maximum(fall / np.maximum(bend, 1e-9), _LEAST_STEP), self._full_step)
        gain = fall * step / 2
        is_due = (fall > _BEYOND_NOISE * error) & (gain > _LEAST_UPLIFT * self._surplus)
        is_due |= self._is_due_together(fall, error)
        return _Move(is_due, np.exp(-step), gain / self._days, error * step / 2 / self._days)

    def by_fill(self, every_day: _Sums, has_control: np.ndarray) -> _Move:
        """Where far less sells than under floors as high. The bids that left may be just below.

        Under the own floor, or with a control to look for them, it takes nearly all sales to go.
        """
        sold, auctions = every_day.sold[..., 0].sum(axis=2), every_day.auctions.sum(axis=2)
        floor = every_day.floor.sum(axis=2) / np.maximum(auctions, 1)
        was_as_high = floor >= (1 - _SAME_FLOOR) * self._floor[:, None]
        usual_fill = (was_as_high * sold / np.maximum(auctions, _SALES_FOR_A_SLOPE)).max(axis=1)
        is_raised = self._column("standing_all_day") > self._column("own_floor") * (1 + _SAME_FLOOR)
        expected = self._auctions * np.maximum(usual_fill, 0.01 * is_raised)
        sales = self._served.sold[..., 0].sum(axis=(1, 2))
        is_due = (sales < np.where(is_raised & ~has_control, 0.6, 0.1) * expected) & (
            expected > _SALES_FOR_A_SLOPE
        )
        unknown = np.full(len(sales), np.nan)
        return _Move(is_due, np.full(len(sales), np.exp(-self._full_step)), unknown, unknown)

    def bounded(self, factor: np.ndarray) -> np.ndarray:
        """1 where the bounds leave no room."""
        floor, move = np.maximum(self._column("standing_all_day"), 1e-9), self._rules.largest_move
        lowest = np.maximum(floor - move, self._column("least_allowed")) / floor
        highest = np.minimum(floor + move, self._rules.most_allowed) / floor
        bounded = np.clip(factor, np.minimum(lowest, 1), np.maximum(highest, 1))
        return np.where(np.abs(bounded - 1) < 0.005, 1.0, bounded)

    def _best_step(self, gains: np.ndarray, steps: tuple[int, ...], one_sale: np.ndarray) -> _Move:
        total = gains.sum(axis=(1, 2))
        best, rows = total.argmax(axis=1), np.arange(len(total))
        gain = total[rows, best]
        error = standard_error((gains**2).sum(axis=(1, 2))[rows, best], one_sale)
        is_due = (gain > _BEYOND_NOISE * error) & (gain > _LEAST_UPLIFT * self._surplus)
        factor = STEP ** np.array(steps[1:], float)[best]
        return _Move(is_due, factor, gain / self._days, error / self._days)

    def _is_due_together(self, fall: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Small slots under floors of ours cannot show a slope alone."""
        is_small = (self._auctions < _AUCTIONS_TO_DECIDE_ALONE) & self._column("is_ours")
        together = np.zeros(len(fall), bool)
        _, together[is_small] = decide(fall[is_small], error[is_small], self._surplus[is_small])
        return together

    def _column(self, name: str) -> np.ndarray:
        return self._slots[name].to_numpy()
