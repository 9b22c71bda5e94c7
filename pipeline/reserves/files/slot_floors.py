"""A slot's rows of the plan, as arrays."""

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import ARMS
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.floor_table import ANY, HOUR, in_order

_WORTH_OF_TRIALS = 0.003
"""What they count for when rules are scarce, as a share of the revenue."""

_FEW = 0.05
"""Requests that lack a field are no reason for rules by it, with less of the revenue."""


@dataclass(frozen=True)
class SlotFloors:
    """Arrays have a row for each audience."""

    audiences: list[str]
    floors: np.ndarray
    """(audiences, times, arms), NaN for the own floor. The times are any hours, then all day."""

    own: np.ndarray
    """(audiences, times), within the bounds."""

    previous: np.ndarray
    level: np.ndarray
    revenue: np.ndarray
    gain: np.ndarray
    hourly_gain: np.ndarray
    """Per day, over the own floors: with one floor all day, and with floors by hour."""

    least_allowed: float
    is_bound: bool
    """Whether an own floor is outside the bounds, or under an impression's worth to contracts."""

    @cached_property
    def requests(self) -> list[dict[str, str]]:
        stated = [json.loads(text) for text in self.audiences]
        return [dict.fromkeys(in_order(set().union(*stated)), ANY) | values for values in stated]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """Those that tell its audiences apart."""

        def differs(field: str) -> bool:
            values = np.array([request[field].lower() for request in self.requests])
            is_often_lacking = self.revenue[values == ANY].sum() > _FEW * self.revenue.sum()
            return len(set(values) - {ANY}) + is_often_lacking > 1

        return tuple(filter(differs, self.requests[0])) if len(self.audiences) > 1 else ()

    @cached_property
    def price(self) -> np.ndarray:
        """One figure for all of an audience's floors."""
        floors = np.where(np.isnan(self.floors), self.own[..., None], self.floors)
        return np.asarray(floors.mean(axis=(1, 2)))

    @cached_property
    def is_changed(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.floors).all(axis=(1, 2)))

    @cached_property
    def worth(self) -> np.ndarray:
        """What is lost per day at the own floors."""
        share = _WORTH_OF_TRIALS * self.has_trials
        gain = np.maximum(self.gain, self.hourly_gain).clip(0)
        return np.asarray(self.is_changed * (gain + share * self.revenue + TICK**2))

    @cached_property
    def has_trials(self) -> np.ndarray:
        floors = np.nan_to_num(self.floors, nan=-1)
        return np.asarray((floors != floors[..., :1]).any(axis=(1, 2)))

    def losses(self, floors: np.ndarray) -> np.ndarray:
        """(audiences, floors): about what each loses per day at another floor than its `price`.

        On the way from there to its own floor, it loses its gain along a parabola. Beyond those
        two the shapes are about the worst of uniform and log-normal bidders, so that sharing a rule
        is not taken to cost less than it does: four fifths are lost at the price level, and up to
        a quarter with no floor.
        """
        price, own = self.price[:, None], self.own.mean(axis=1, keepdims=True)
        part = np.minimum(np.abs(floors - price) / np.maximum(np.abs(own - price), TICK), 1)
        least = self.level[:, None] / 30
        nearest = np.maximum(floors.clip(np.minimum(price, own), np.maximum(price, own)), least)
        gap = np.log(np.maximum(floors, least) / nearest)
        over = gap.clip(0) / np.log(self.level[:, None] / nearest).clip(0.4)
        under = (-gap).clip(0)
        beyond = (
            -np.expm1(-0.1 * over - 1.5 * over**3) - np.expm1(-0.1 * under - 1.4 * under**2) / 4
        )
        return np.asarray(self.worth[:, None] * part**2 + self.revenue[:, None] * beyond)


def changed_slots(plan: pl.DataFrame, most_allowed: float) -> dict[str, SlotFloors]:
    """Of a plan that has been through `within_settings`: the slots that have a floor of ours."""
    is_ours = pl.any_horizontal(pl.col(ARMS).is_not_null())
    rows = plan.filter(is_ours.any().over("slot")).sort("slot", "audience", HOUR, nulls_last=True)
    floors, names, audiences = (
        rows.select(ARMS).to_numpy(),
        rows["slot"],
        rows["audience"].to_list(),
    )
    own, previous, level, revenue, gain, least = (
        rows.select(
            "own_floor",
            pl.coalesce("previous_floor", "own_floor"),
            "level",
            "daily_revenue",
            pl.col("gain").fill_null(0) * pl.col("daily_revenue"),
            "least_allowed",
        )
        .to_numpy()
        .T
    )
    is_all_day, found = rows[HOUR].is_null().to_numpy(), {}
    is_bound = ((own < least) | (own > most_allowed)) & ~np.isnan(floors[:, 0])
    for start, end in pairwise([0, *names.rle().struct.field("len").cum_sum()]):
        times = int(is_all_day[start:end].argmax()) + 1
        at, all_day = slice(start, end), slice(start + times - 1, end, times)
        found[names[start]] = SlotFloors(
            audiences[all_day],
            floors[at].reshape(-1, times, len(ARMS)),
            own[at].clip(least[start], most_allowed).reshape(-1, times),
            previous[all_day],
            level[all_day],
            revenue[all_day],
            gain[all_day],
            gain[at].reshape(-1, times)[:, : max(times - 1, 1)].sum(axis=1),
            float(least[start]),
            bool(is_bound[at].any()),
        )
    return found
