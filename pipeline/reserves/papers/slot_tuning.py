"""Tune every policy for the busiest slots, and score it on held-out days."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, fields
from datetime import timedelta

import numpy as np
import polars as pl

from pipeline.reserves.evidence.columns import SlotColumns
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.papers.levels import Levels
from pipeline.reserves.papers.myerson import fit_to_payments, myerson_reserve
from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.policies.model import Tuned
from pipeline.reserves.papers.training import LogBids, Run, Training, candidate_floors
from pipeline.reserves.papers.window import Window

_AUCTIONS_FOR_HOURS = 2400
_MOST_SIZES = 8
_CURVE_POINTS = 30


@dataclass(frozen=True)
class RevenueCurve:
    """(points,) each. Revenue is the window's sum of CPM."""

    reserve: np.ndarray = field(default_factory=lambda: np.empty(0))
    revenue: np.ndarray = field(default_factory=lambda: np.empty(0))
    fill_rate: np.ndarray = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class SlotPlan:
    index: int
    tuned: dict[str, Tuned]
    gains: dict[str, float] = field(default_factory=dict)
    """For each policy that a file can carry out: what it adds to the logged floors over the window,
    as a sum of CPM, on days that it was not fitted to."""

    curve: RevenueCurve = field(default_factory=RevenueCurve)


@dataclass(frozen=True)
class _Slot:
    slot: str
    index: int
    auctions: int
    seller_value: float
    has_payments_only: bool


def plan_slots(
    window: Window,
    names: list[str],
    levels: pl.DataFrame,
    samples: pl.DataFrame,
    moments: pl.DataFrame,
    threads: int | None = None,
) -> list[SlotPlan]:
    """From these slots' `reserve_levels`, `auction_samples` and `bid_moments`, as stored."""
    slots, batch = _named_slots(window, names), _Batch(window, levels, samples, moments)
    # Busy slots spend their time in kernels; small ones would only contend for the interpreter.
    busy = {slot for slot in slots if slot.auctions >= _AUCTIONS_FOR_HOURS}
    with ThreadPoolExecutor(threads or os.cpu_count()) as workers:
        plans = list(workers.map(batch.plan, busy))
    plans += [batch.plan(slot) for slot in slots if slot not in busy]
    return sorted(plans, key=lambda plan: plan.index)


def _named_slots(window: Window, names: list[str]) -> list[_Slot]:
    rows = window.planned.filter(pl.col("slot").is_in(names)).select(f.name for f in fields(_Slot))
    return [_Slot(*row) for row in rows.iter_rows()]


class _Batch:
    """Some slots' summaries, cut into arrays."""

    def __init__(
        self, window: Window, levels: pl.DataFrame, samples: pl.DataFrame, moments: pl.DataFrame
    ) -> None:
        self._window, days = window, window.days
        self._sizes = levels["size"].unique().sort().to_list()
        levels = levels.with_columns(pl.col("size").cast(pl.Enum(self._sizes)).to_physical())
        self._levels = SlotColumns(levels, days, "day_index", *Levels._fields[1:], "size")
        self._runs = SlotColumns(samples, days, "top_bid", "second_bid", "hour")
        self._moments = SlotColumns(
            moments, days, "day_index", "hour", "bids", "log_sum", "log_squares"
        )

    def plan(self, slot: _Slot) -> SlotPlan:
        if slot.has_payments_only:
            return _modelled_plan(self._window, slot, Run(*self._runs[slot.slot]).top)
        *columns, size = self._levels[slot.slot]
        levels = Levels(*columns)
        counts = self._window.totals.auctions[slot.index] > 0
        rows = counts[levels.day, levels.hour]
        training = self._training(slot, levels.where(rows), size[rows], counts)
        tuned = {
            name: found for name, policy in POLICIES.items() if (found := policy.tune(training))
        }
        totals, lowest = self._window.totals, self._window.lowest_scorable[slot.index].max()
        logged = (
            totals.paid_at_logged_floors[slot.index] - slot.seller_value * totals.sold[slot.index]
        )
        gains = {
            name: float((policy.held_out - logged).sum())
            for name, policy in tuned.items()
            if policy.held_out is not None
        }
        return SlotPlan(slot.index, tuned, gains, _revenue_curve(training, lowest))

    def _training(
        self, slot: _Slot, levels: Levels, size: np.ndarray, counts: np.ndarray
    ) -> Training:
        window = self._window
        auctions = window.totals.auctions[slot.index] * counts
        lowest, highest = window.bounds(slot.index)
        candidates = candidate_floors(levels, lowest, highest)
        tomorrow = window.days[-1] + timedelta(days=1)
        return Training(
            levels=levels,
            sizes=self._large_sizes(levels, size),
            auctions=auctions,
            ages=tuple((tomorrow - day).days for day in window.days),
            hours=24 if window.rules.is_hourly and auctions.sum() >= _AUCTIONS_FOR_HOURS else 1,
            lowest=lowest,
            highest=highest,
            seller_value=slot.seller_value,
            candidates=candidates,
            prior=window.pool.surplus(slot.index, candidates, slot.seller_value),
            log_bids=self._log_bids(slot, counts),
            run=Run(*self._runs[slot.slot]),
        )

    def _large_sizes(self, levels: Levels, size: np.ndarray) -> dict[str, Levels]:
        tops = np.bincount(size, levels.tops)
        if np.count_nonzero(tops) < 2 or "size" not in self._window.rules.audiences:
            return {}
        return {
            self._sizes[code]: levels.where(size == code)
            for code in np.argsort(-tops, kind="stable")[:_MOST_SIZES]
            if self._sizes[code] and tops[code] >= self._window.rules.min_auctions
        }

    def _log_bids(self, slot: _Slot, counts: np.ndarray) -> LogBids | None:
        day, hour, *sums = self._moments[slot.slot]
        if not len(day) or _is_cut_off(self._window, slot):
            return None
        tables = np.zeros((len(sums), len(self._window.days), 24))
        tables[:, day, hour] = sums
        return LogBids(*(tables * counts))


def _is_cut_off(window: Window, slot: _Slot) -> bool:
    """Bids that a floor has cut off are no sample of the distribution."""
    at_floors = window.totals.paid_at_logged_floors[slot.index].sum()
    at_none = window.totals.paid_without_floors[slot.index].sum()
    return window.lowest_scorable[slot.index].any() and at_floors > 1.01 * at_none


def _revenue_curve(training: Training, lowest_scorable: float) -> RevenueCurve:
    """Evenly spaced up to where little sells, with the best point; none that the log hides."""
    if not (is_scorable := training.candidates >= lowest_scorable).any():
        return RevenueCurve()
    revenue, sold = (values.sum(axis=(0, 1))[is_scorable] for values in training.curves)
    floors, fill_rate = training.candidates[is_scorable], sold / max(training.auctions.sum(), 1)
    last = floors[fill_rate >= 0.05 * fill_rate[0]][-1]
    even = np.searchsorted(floors, np.linspace(floors[0], last, _CURVE_POINTS), side="right") - 1
    points = np.union1d(even, [revenue.argmax()])
    return RevenueCurve(floors[points], revenue[points], fill_rate[points])


def _modelled_plan(window: Window, slot: _Slot, paid: np.ndarray) -> SlotPlan:
    """Payments alone cannot show what a higher floor would lose, so this is never a candidate."""
    if not (fit := fit_to_payments(paid, window.rules.assumed_bid_count)):
        return SlotPlan(slot.index, {})
    mu, sigma = fit
    best = myerson_reserve(mu, sigma, slot.seller_value)
    floors = round_down(np.clip(best, *window.bounds(slot.index)))
    parameters = {"mu": np.full(24, mu), "sigma": np.full(24, sigma)}
    return SlotPlan(slot.index, {"optimal_auction": Tuned(floors, parameters=parameters)})
