"""Score a day's floors against the own floors, on auctions that the plan has not seen.

Until our floors are served, the log is the baseline and the plan is replayed on it. Once they are
live, the log is the result, and the baseline must be found: from the control, or by replaying the
own floors where they are no lower than the logged ones. Otherwise it is unknown.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numba import njit

from pipeline.reserves.evidence.arms import CONTROL, has_role
from pipeline.reserves.evidence.replay import TICK
from pipeline.reserves.evidence.summary import replayable, shows_every_bid
from pipeline.reserves.measure.significance import hourly_intervals, wilcoxon_p
from pipeline.reserves.papers.myerson import chance_to_sell
from pipeline.reserves.papers.policies import POLICIES
from pipeline.reserves.papers.policies.model import STATE_SIZE
from pipeline.reserves.papers.tables import LOGGED

_MOST_HIDDEN = 0.01
"""Up to this share of auctions may have a hidden outcome. They count at their least."""

_TRUE_CONTROL = 0.9
"""The share of a control that must have had the own floors."""


@dataclass(frozen=True)
class Plan:
    """The rows of the tables `reserve_<name>`."""

    recommendations: pl.DataFrame
    prices: pl.DataFrame
    size_prices: pl.DataFrame
    parameters: pl.DataFrame


@dataclass(frozen=True)
class Evaluation:
    """The rows of `reserve_evaluation` and `reserve_hours`."""

    policies: pl.DataFrame
    hours: pl.DataFrame


@dataclass(frozen=True)
class _Outcome:
    """(slots, 24) each. Revenue and sales are NaN for a slot whose log hides them."""

    revenue: np.ndarray
    sold: np.ndarray
    hidden: np.ndarray
    is_modelled: np.ndarray

    def where(self, slots: np.ndarray, other: _Outcome) -> _Outcome:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Outcome(*(np.where(slots[:, None], mine, theirs) for mine, theirs in pairs))


def evaluate(auctions: pl.DataFrame, plan: Plan, min_floor: float = 0.0) -> Evaluation:
    """Score every planned policy on `auctions`, which are in order of slot and time.

    They may have `is_live`, with the `own_floor` where that is known. They may also have the
    exported `served_floor` and `all_day_floor`, which are null for a floor that stays as logged.
    A slot with `has_control` is left without a baseline, for its experiment to give.
    """
    day = _Day(auctions, plan, min_floor)
    baseline, recommended = day.baseline(), day.recommended()
    all_day = day.replay(day.exported("all_day_floor")).revenue.sum(axis=1) / 1000
    chosen, scored = day.slots["chosen"].to_numpy(), []
    for policy in sorted({LOGGED, *plan.prices["policy"].unique()}):
        reserves, has_plan = day.reserves(policy)
        is_chosen = chosen == policy
        outcome = recommended.where(is_chosen, day.replay(reserves))
        rows = np.flatnonzero(has_plan)
        scored.append(
            _rows(day, rows, outcome, baseline).with_columns(
                policy=pl.lit(policy),
                is_recommended=is_chosen[rows],
                all_day_revenue=np.where(is_chosen & ~day.is_live, all_day, np.nan)[rows],
            )
        )
    at = slot, hour = np.nonzero(day.auctions)
    hours = pl.DataFrame(
        {
            "slot": day.slots["slot"].gather(slot),
            "hour": hour,
            "auctions": day.auctions[at],
            "revenue": recommended.revenue[at] / 1000,
            "baseline_revenue": baseline.revenue[at] / 1000,
        }
    ).with_columns(evidence=_evidence((recommended.is_modelled | baseline.is_modelled)[at]))
    return Evaluation(pl.concat(scored).fill_nan(None).sort("slot", "policy"), hours.fill_nan(None))


def _evidence(is_modelled: np.ndarray) -> pl.Expr:
    return pl.when(pl.Series(is_modelled)).then(pl.lit("modelled")).otherwise(pl.lit("replayed"))


def _rows(day: _Day, rows: np.ndarray, outcome: _Outcome, baseline: _Outcome) -> pl.DataFrame:
    revenue, own, auctions = (
        outcome.revenue[rows],
        baseline.revenue[rows],
        day.auctions[rows].sum(1),
    )
    own_total = own.sum(axis=1)
    low, high = hourly_intervals(revenue - own, own)
    return day.slots[rows].with_columns(
        auctions=auctions,
        revenue=revenue.sum(axis=1) / 1000,
        baseline_revenue=own_total / 1000,
        uplift=revenue.sum(axis=1) / np.where(own_total > 0, own_total, np.nan) - 1,
        uplift_low=low,
        uplift_high=high,
        wilcoxon_p=wilcoxon_p(revenue - own),
        fill_rate=outcome.sold[rows].sum(axis=1) / auctions,
        baseline_fill_rate=baseline.sold[rows].sum(axis=1) / auctions,
        censored_share=np.maximum(outcome.hidden, baseline.hidden)[rows].sum(axis=1) / auctions,
        evidence=_evidence((outcome.is_modelled | baseline.is_modelled)[rows, 0]),
    )


class _Day:
    """A day's auctions as arrays. A reserve of NaN leaves an auction as it was logged."""

    def __init__(self, auctions: pl.DataFrame, plan: Plan, min_floor: float) -> None:
        if "is_live" not in auctions.columns:
            auctions = auctions.with_columns(
                is_live=False, own_floor="floor", is_floor_inferred=False
            )
        self._frame = auctions = replayable(auctions).with_columns(
            index=pl.col("slot").rle_id(), is_control=has_role(auctions, CONTROL)
        )
        self.slots = _slots(auctions, plan, min_floor)
        self.is_live = self.slots["is_live"].to_numpy()
        self._slot = auctions["index"].to_numpy().astype(np.int64)
        self._hour = auctions["hour"].to_numpy().astype(np.int32)
        self._cell = self._slot * 24 + self._hour
        self._top, self._second, self._floor, self._paid = (
            auctions[name].to_numpy(writable=True)
            for name in ("top_bid", "second_bid", "floor", "payment")
        )
        self._is_sold, self._is_first_price = (
            auctions[name].to_numpy() for name in ("is_sold", "is_first_price")
        )
        has_no_bids = (auctions["log_detail"] == "payments").to_numpy()
        self._unbid = np.flatnonzero(has_no_bids & self._is_sold & ~self._is_first_price)
        self._is_censored = ~self.slots["shows_every_bid"].to_numpy()[self._slot]
        self._prices, self._sizes, self._parameters = (
            table.drop("index", strict=False).join(self.slots.select("slot", "index"), on="slot")
            for table in (plan.prices, plan.size_prices, plan.parameters)
        )
        self.auctions = self._sum(None)
        nothing = np.zeros_like(self.auctions)
        self._logged = _Outcome(
            self._sum(self._paid), self._sum(self._is_sold), nothing, nothing > 0
        )

    def recommended(self) -> _Outcome:
        return self._logged.where(self.is_live, self.replay(self.exported("served_floor")))

    def baseline(self) -> _Outcome:
        """A hidden bid would count against the own floors, so none is ever assumed to be shown."""
        own = self._frame["own_floor"].to_numpy()
        own = np.where(self.is_live[self._slot], own, np.nan)
        replayed = self.replay(own, is_censored=np.ones(len(own), bool))
        is_seen = self.slots.select(
            ~pl.col("is_changed") | ~pl.any_horizontal("is_first_price", "has_control", "lacks_own")
        )
        unknown = np.full(self.auctions.shape, np.nan)
        unseen = _Outcome(unknown, unknown, replayed.hidden, self._logged.is_modelled)
        return replayed.where(is_seen.to_series().to_numpy(), unseen)

    def exported(self, column: str) -> np.ndarray:
        if column in self._frame.columns:
            return self._frame[column].to_numpy()
        reserves, chosen = np.full(len(self._slot), np.nan), self.slots["chosen"].to_numpy()
        for policy in set(chosen) - {LOGGED}:
            own = self.reserves(policy)[0] if column == "served_floor" else self._all_day(policy)
            reserves = np.where((chosen == policy)[self._slot], own, reserves)
        return reserves

    def reserves(self, policy: str) -> tuple[np.ndarray, np.ndarray]:
        """Each auction's reserve, and which slots have this policy."""
        table = self._table(self._prices.filter(policy=policy), "reserve")
        has_plan = ~np.isnan(table[:, 0]) | (policy == LOGGED)
        if policy == LOGGED:
            return np.full(len(self._slot), np.nan), has_plan
        reserves = table.ravel()[self._cell]
        if policy not in POLICIES or (run := POLICIES[policy].run) is None:
            return self._by_size(reserves, policy, "reserve"), has_plan
        names = ("reserve", "lowest", "highest", *POLICIES[policy].parameters)
        parameters = np.stack([self._parameter(policy, name) for name in names], axis=2)
        starts = np.searchsorted(self._slot, np.arange(len(self.slots) + 1))
        for slot in np.flatnonzero(has_plan):
            rows = slice(starts[slot], starts[slot + 1])
            bids = self._top[rows], self._second[rows], self._hour[rows]
            own = parameters[slot][:, None].copy()
            reserves[rows] = run(*bids, own, np.zeros((1, STATE_SIZE)))[:, 0]
        return reserves, has_plan

    def replay(self, reserves: np.ndarray, is_censored: np.ndarray | None = None) -> _Outcome:
        # Without bids, only a model can say whether a winner would have paid a higher floor.
        rows = self._unbid[reserves[self._unbid] > self._paid[self._unbid]]
        revenue, sold, hidden = _replay(
            self._cell, self._top, self._second, self._floor, self._paid, self._is_sold,
            self._is_first_price, self._is_censored if is_censored is None else is_censored,
            np.array(reserves), 24 * len(self.slots),
        ).reshape(3, -1, 24)  # fmt: skip
        if len(rows):
            fit = (self._parameter("optimal_auction", name) for name in ("mu", "sigma"))
            mu, sigma = (table.ravel()[self._cell[rows]] for table in fit)
            chance = chance_to_sell(self._paid[rows], reserves[rows], mu, sigma)
            revenue += self._sum(chance * reserves[rows], rows)
            sold += self._sum(chance, rows)
        is_unknown = hidden.sum(axis=1) > _MOST_HIDDEN * self.auctions.sum(axis=1)
        is_unknown |= np.isnan(revenue).any(axis=1)
        revenue[is_unknown] = sold[is_unknown] = np.nan
        is_modelled = self._sum(None, rows).any(axis=1, keepdims=True).repeat(24, axis=1)
        return _Outcome(revenue, sold, hidden, is_modelled)

    def _sum(self, values: np.ndarray | None, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.bincount(self._cell[rows], values, 24 * len(self.slots)).reshape(-1, 24)

    def _table(self, rows: pl.DataFrame, column: str, otherwise: float = np.nan) -> np.ndarray:
        """(slots, 24). A row without an hour holds all day."""
        table = np.full((len(self.slots), 24), otherwise)
        all_day, hourly = rows.filter(pl.col("hour").is_null()), rows.drop_nulls("hour")
        table[all_day["index"].to_numpy()] = all_day[column].to_numpy()[:, None]
        table[hourly["index"].to_numpy(), hourly["hour"].to_numpy()] = hourly[column].to_numpy()
        return table

    def _parameter(self, policy: str, name: str) -> np.ndarray:
        rows = self._parameters.filter(policy=policy, parameter=name)
        return self._table(rows, "value", np.inf if name == "highest" else np.nan)

    def _all_day(self, policy: str) -> np.ndarray:
        floors = self.slots["all_day_reserve"].to_numpy()[self._slot]
        return self._by_size(floors, policy, "all_day_reserve")

    def _by_size(self, reserves: np.ndarray, policy: str, column: str) -> np.ndarray:
        floors = self._sizes.filter(policy=policy)
        if floors.is_empty():
            return reserves
        keys = self._frame.select("index", "size", "hour")
        floors = floors.cast(keys.schema)
        own = keys.join(floors, on=keys.columns, how="left", maintain_order="left")[column]
        return np.where(own.is_null().to_numpy(), reserves, own.to_numpy())


def _slots(auctions: pl.DataFrame, plan: Plan, min_floor: float) -> pl.DataFrame:
    own, floor, is_control = pl.col("own_floor"), pl.col("floor"), pl.col("is_control")

    def has_floor(wanted: pl.Expr) -> pl.Expr:
        return ((floor - wanted).abs() < TICK).fill_null(False)

    # A floor taken from similar auctions may be another audience's.
    is_stated = ~pl.col("is_floor_inferred").fill_null(False)
    is_changed = pl.col("is_live").first() & (
        (~has_floor(own)).filter(is_stated).mean().fill_null(1) > _MOST_HIDDEN
    )
    is_true_control = (
        has_floor(own.clip(min_floor)).filter(is_control, is_stated).mean() >= _TRUE_CONTROL
    )
    planned = plan.recommendations.select(
        "slot", "all_day_reserve", "is_raised_by_contracts", chosen="policy"
    )
    return (
        auctions.group_by("index")
        .agg(
            pl.col("slot", "is_live").first(),
            pl.col("is_first_price").any(),
            shows_every_bid=shows_every_bid(),
            is_one_buyer=(pl.col("log_detail") == "one_buyer").any(),
            is_changed=is_changed,
            is_under_minimum=(own < min_floor - TICK).any(),
            lacks_own=own.is_null().any(),
            has_control=is_changed & is_true_control.fill_null(False) & (~is_control).any(),
        )
        .cast({"slot": pl.String})
        .sort("index")
        .join(planned, on="slot", how="left", maintain_order="left")
        .with_columns(pl.col("chosen").fill_null(LOGGED))
    )


@njit(cache=True, nogil=True)
def _replay(
    cell: np.ndarray,
    top: np.ndarray,
    second: np.ndarray,
    floor: np.ndarray,
    paid: np.ndarray,
    is_sold: np.ndarray,
    is_first_price: np.ndarray,
    is_censored: np.ndarray,
    reserves: np.ndarray,
    cells: int,
) -> np.ndarray:
    """(3, cells): revenue, sales, and auctions whose outcome the log hides."""
    totals = np.zeros((3, cells))
    revenue, sold, hidden = totals[0], totals[1], totals[2]
    for i in range(len(cell)):
        reserve = reserves[i]
        if np.isnan(reserve) or floor[i] - TICK < reserve <= floor[i]:
            revenue[cell[i]] += paid[i]
            sold[cell[i]] += is_sold[i]
            continue
        if reserve < floor[i]:
            # At first price, every bid was made with the higher floor in mind.
            is_open = not is_sold[i] or second[i] < floor[i]
            hidden[cell[i]] += is_first_price[i] or (is_censored[i] and is_open)
        if top[i] >= reserve and top[i] > 0:
            new = top[i] if is_first_price[i] else max(second[i], reserve)
            old = top[i] if is_first_price[i] else min(max(second[i], floor[i]), top[i])
            # In proportion to the logged payment, so that a fee is not taken for a gain.
            revenue[cell[i]] += paid[i] * (new / old) if is_sold[i] and old > 0 else new
            sold[cell[i]] += 1
    return totals
