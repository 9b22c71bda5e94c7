"""Tune every policy for each slot that has enough auctions, and find its best exportable one."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reserves.columns import SlotColumns, with_day_index
from pipeline.reserves.levels import Levels, curves, surplus
from pipeline.reserves.myerson import fit_to_payments, myerson_reserve
from pipeline.reserves.policies import POLICIES
from pipeline.reserves.policies.model import Tuned
from pipeline.reserves.pool import Pool, fit_pool
from pipeline.reserves.recommendation import standard_error
from pipeline.reserves.replay import round_down
from pipeline.reserves.slots import Rules, Slots, describe_slots
from pipeline.reserves.training import Run, Training, candidate_floors

_AUCTIONS_FOR_HOURS = 2400
_MOST_SIZES = 8
_CURVE_POINTS = 30


@dataclass(frozen=True)
class Window:
    """What all batches of slots share."""

    days: list[date]
    rules: Rules
    slots: Slots
    pool: Pool
    totals: np.ndarray
    """(slots, 4, days, 24): auctions, sales, and payments at the logged floors and at none."""

    @property
    def planned(self) -> pl.DataFrame:
        """The facts of the slots that are planned on their own."""
        is_large = pl.col("auctions") >= self.rules.min_auctions
        return self.slots.facts.filter(is_large, ~pl.col("is_first_price"))


@dataclass(frozen=True)
class SlotPlan:
    index: int
    tuned: dict[str, Tuned]
    held_out: dict[str, tuple[float, float, float]]
    """For each policy that may be exported: its gain, standard error, and gain over no floor."""

    curve: np.ndarray
    """(points, 3): reserve, revenue over the window, and fill rate."""


def open_window(
    cells: pl.DataFrame, samples: pl.DataFrame, rules: Rules, contract_values: dict[str, float]
) -> tuple[Window, pl.DataFrame]:
    """The window, and the auctions of its thin slots.

    Of `auction_samples` it needs the thin slots' rows, and the first row of every other run.
    """
    days = cells["day"].unique().sort().to_list()
    slots = describe_slots(cells, rules, contract_values)
    facts = slots.facts.select(
        "slot",
        "index",
        is_thin=pl.col("auctions") < rules.min_auctions,
        is_replayable=~pl.col("is_first_price") & ~pl.col("has_payments_only"),
        # One buyer's wins say nothing of a market, so they are pooled only where all logs are such.
        is_pooled=~pl.col("is_one_buyer") | pl.col("is_one_buyer").all(),
    )
    samples = (
        with_day_index(samples, days)
        .join(facts, on="slot", maintain_order="left")
        .filter("is_replayable", pl.col("is_thin") | (pl.col("position") == 0))
    )
    cells = with_day_index(cells, days).join(facts, on="slot", maintain_order="left")
    shape = (len(facts), len(days), 24)
    at = np.ravel_multi_index([cells[c].to_numpy() for c in ("index", "day_index", "hour")], shape)
    totals = [
        np.bincount(at, cells[column].to_numpy(), np.prod(shape)).reshape(shape)
        for column in ("auctions", "sold", "rule_payments", "second_bids")
    ]
    pool = fit_pool(samples, len(facts), len(days))
    return Window(days, rules, slots, pool, np.stack(totals, axis=1)), samples.filter("is_thin")


def plan_slots(
    window: Window,
    names: list[str],
    levels: pl.DataFrame,
    samples: pl.DataFrame,
    moments: pl.DataFrame,
    threads: int | None = None,
) -> list[SlotPlan]:
    """From these slots' `reserve_levels`, `auction_samples` and `bid_moments`, as stored."""
    planned = window.planned.with_columns(
        is_compared=pl.col("auctions").rank("ordinal", descending=True)
        <= window.rules.compared_slots
    ).filter(pl.col("slot").is_in(names))
    sizes = levels["size"].unique().sort().to_list()
    levels = levels.with_columns(pl.col("size").cast(pl.Enum(sizes)).to_physical())
    levels_of = SlotColumns(levels, window.days, "day_index", *Levels._fields[1:], "size")
    runs_of = SlotColumns(samples, window.days, "top_bid", "second_bid", "hour")
    moments_of = SlotColumns(
        moments, window.days, "day_index", "hour", "bids", "log_sum", "log_squares"
    )

    def plan(facts: dict) -> SlotPlan:
        slot, log_bids, run = facts["slot"], None, None
        if facts["has_payments_only"]:
            return _modelled_plan(window, facts, runs_of[slot][0])
        *columns, size = levels_of[slot]
        own = Levels(*columns)
        by_size = _sizes(own, size, sizes, window.rules.min_auctions)
        if facts["is_compared"]:
            log_bids, run = _log_bids(window, facts, *moments_of[slot]), Run(*runs_of[slot])
        training = _training(window, facts, own, by_size, log_bids, run)
        return _plan(window, facts["index"], training, POLICIES if run else ["empirical"])

    # Busy slots spend their time in kernels; small ones would only contend for the interpreter.
    is_busy = pl.col("is_compared") & (pl.col("auctions") >= _AUCTIONS_FOR_HOURS)
    with ThreadPoolExecutor(threads or os.cpu_count()) as workers:
        plans = list(workers.map(plan, planned.filter(is_busy).iter_rows(named=True)))
    plans += map(plan, planned.filter(~is_busy).iter_rows(named=True))
    return sorted(plans, key=lambda plan: plan.index)


def _sizes(levels: Levels, size: np.ndarray, names: list[str], least: int) -> dict[str, Levels]:
    tops = np.bincount(size, levels.tops)
    if np.count_nonzero(tops) < 2:
        return {}
    busiest = np.argsort(-tops, kind="stable")[:_MOST_SIZES]
    return {names[k]: levels.where(size == k) for k in busiest if names[k] and tops[k] >= least}


def _log_bids(
    window: Window, facts: dict, day: np.ndarray, hour: np.ndarray, *sums: np.ndarray
) -> np.ndarray | None:
    """Bids that a floor has cut off are no sample of the distribution."""
    _, _, at_floors, at_none = window.totals[facts["index"]].sum(axis=(1, 2))
    if not len(day) or not (facts["has_floored_bid"] or at_floors <= 1.01 * at_none):
        return None
    moments = np.zeros((len(window.days), 24, 3))
    moments[day, hour] = np.column_stack(sums)
    return moments


def _training(
    window: Window,
    facts: dict,
    levels: Levels,
    sizes: dict[str, Levels],
    log_bids: np.ndarray | None,
    run: Run | None,
) -> Training:
    index, rules, seller_value = facts["index"], window.rules, facts["seller_value"]
    lowest, highest = window.slots.lowest[index], window.slots.highest[index]
    if not rules.is_hourly:
        lowest, highest = np.full(24, lowest.max()), np.full(24, max(highest.min(), lowest.max()))
    candidates = candidate_floors(levels, lowest, highest)
    if rules.min_fill_rate:
        fill = (
            curves(levels, candidates, len(window.days), 1)[1].sum(axis=(0, 1)) / facts["auctions"]
        )
        highest = np.clip(candidates[fill >= rules.min_fill_rate].max(initial=0), lowest, highest)
    tomorrow = window.days[-1] + timedelta(days=1)
    return Training(
        levels=levels,
        sizes=sizes,
        auctions=window.totals[index, 0],
        ages=tuple((tomorrow - day).days for day in window.days),
        hours=24 if rules.is_hourly and facts["auctions"] >= _AUCTIONS_FOR_HOURS else 1,
        lowest=lowest,
        highest=highest,
        seller_value=seller_value,
        candidates=candidates,
        prior=window.pool.surplus(index, candidates, seller_value),
        log_bids=log_bids,
        run=run,
    )


def _plan(window: Window, index: int, training: Training, policies: Iterable[str]) -> SlotPlan:
    levels, value, days = training.levels, training.seller_value, len(window.days)
    _, sold, paid, unfloored = window.totals[index]
    kept, baseline = window.slots.kept[index], paid - value * sold
    if (is_bounded := kept != round_down(window.slots.logged[index])).any():
        baseline = np.where(is_bounded, surplus(levels, np.tile(kept, (days, 1)), value), baseline)
    at_none = unfloored.sum() - value * levels.tops.sum()

    tuned = {name: t for name in policies if (t := POLICIES[name].tune(training))}
    held_out = {}
    for name, own in tuned.items():
        if own.held_out is not None:
            gains = (own.held_out - baseline).ravel()
            error = float(standard_error(gains @ gains, own.reserve.mean()))
            held_out[name] = (gains.sum(), error, own.held_out.sum() - at_none)
    return SlotPlan(index, tuned, held_out, _curve(window, index, training))


def _curve(window: Window, index: int, training: Training) -> np.ndarray:
    """Evenly spaced up to where little sells, with the best point; none that the log hides."""
    revenue, sold = (values.sum(axis=(0, 1)) for values in training.curves)
    floors, fill = training.candidates, sold / training.auctions.sum()
    known = np.flatnonzero(floors >= window.slots.known[index].max())
    if not len(known):
        return np.empty((0, 3))
    floors, revenue, fill = floors[known], revenue[known], fill[known]
    last = floors[fill >= 0.05 * fill[0]][-1]
    points = np.searchsorted(floors, np.linspace(floors[0], last, _CURVE_POINTS), side="right") - 1
    return np.column_stack([floors, revenue, fill])[np.union1d(points, [revenue.argmax()])]


def _modelled_plan(window: Window, facts: dict, paid: np.ndarray) -> SlotPlan:
    """Payments alone cannot show what a higher floor would lose, so this is never a candidate."""
    index, tuned = facts["index"], {}
    if fit := fit_to_payments(paid, window.rules.assumed_bid_count):
        best = myerson_reserve(*fit, facts["seller_value"])
        floors = round_down(np.clip(best, window.slots.lowest[index], window.slots.highest[index]))
        parameters = {"mu": np.full(24, fit[0]), "sigma": np.full(24, fit[1])}
        tuned["optimal_auction"] = Tuned(floors, parameters=parameters)
    return SlotPlan(index, tuned, {}, np.empty((0, 3)))
