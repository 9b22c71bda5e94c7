"""Replay the floors in force on a day that they have not seen."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numba import njit

from pipeline.reserves.experiments.arms import is_set_aside
from pipeline.reserves.myerson import chance_to_sell
from pipeline.reserves.plan_tables import Plan
from pipeline.reserves.policies import POLICIES
from pipeline.reserves.policies.model import STATE_SIZE
from pipeline.reserves.recommendation import EXPERIMENT, LOGGED
from pipeline.reserves.replay import TICK
from pipeline.reserves.significance import hourly_intervals, wilcoxon_p
from pipeline.reserves.summary import replayable

_MOST_HIDDEN = 0.01
"""Up to this share of auctions may have a hidden outcome. They count at their least."""


@dataclass(frozen=True)
class Evaluation:
    """The rows of `reserve_evaluation` and `reserve_hours`."""

    policies: pl.DataFrame
    hours: pl.DataFrame


def evaluate(auctions: pl.DataFrame, plan: Plan) -> Evaluation:
    """Score every planned policy on `auctions`, which are in order of slot and time."""
    day = _Day(auctions, plan)
    slots = day.slots
    chosen = slots["chosen"].to_numpy()
    scored, recommended, all_day = [], np.zeros((3, len(slots), 24)), np.zeros(len(slots))
    for policy in (LOGGED, EXPERIMENT, *POLICIES):
        reserves, has_plan = day.reserves(policy)
        if not has_plan.any():
            continue
        totals, is_modelled = day.replay(reserves)
        is_chosen = chosen == policy
        recommended[:2, is_chosen], recommended[2, is_chosen] = (
            totals[:2, is_chosen],
            is_modelled[is_chosen, None],
        )
        if is_chosen.any():
            all_day[is_chosen] = day.replay(day.all_day_reserves(policy))[0][0, is_chosen].sum(1)
        rows = np.flatnonzero(has_plan)
        scored.append(
            _rows(day, rows, totals[:, rows]).with_columns(
                policy=pl.lit(policy),
                is_recommended=is_chosen[rows],
                evidence=_evidence(is_modelled[rows]),
                all_day_revenue=np.where(is_chosen, all_day / 1000, np.nan)[rows],
            )
        )
    slot, hour = np.nonzero(day.auctions)
    hours = pl.DataFrame(
        {
            "slot": slots["slot"].gather(slot),
            "hour": hour,
            "auctions": day.auctions[slot, hour],
            "revenue": recommended[0, slot, hour] / 1000,
            "baseline_revenue": day.baseline[slot, hour] / 1000,
        }
    ).with_columns(evidence=_evidence(recommended[2, slot, hour] > 0))
    return Evaluation(pl.concat(scored).fill_nan(None).sort("slot", "policy"), hours.fill_nan(None))


def _evidence(is_modelled: np.ndarray) -> pl.Expr:
    return pl.when(pl.Series(is_modelled)).then(pl.lit("modelled")).otherwise(pl.lit("replayed"))


def _rows(day: "_Day", rows: np.ndarray, totals: np.ndarray) -> pl.DataFrame:
    revenue, sold, hidden = totals
    baseline, auctions = day.baseline[rows], day.auctions[rows].sum(axis=1)
    paid = baseline.sum(axis=1)
    low, high = hourly_intervals(revenue - baseline, baseline)
    return day.slots[rows].with_columns(
        auctions=auctions,
        revenue=revenue.sum(axis=1) / 1000,
        baseline_revenue=paid / 1000,
        uplift=revenue.sum(axis=1) / np.where(paid > 0, paid, np.nan) - 1,
        uplift_low=low,
        uplift_high=high,
        wilcoxon_p=wilcoxon_p(revenue - baseline),
        fill_rate=sold.sum(axis=1) / auctions,
        baseline_fill_rate=day.sold[rows].sum(axis=1) / auctions,
        censored_share=hidden.sum(axis=1) / auctions,
    )


class _Day:
    """A day's auctions as arrays. A reserve of NaN leaves an auction as it was logged."""

    def __init__(self, auctions: pl.DataFrame, plan: Plan) -> None:
        self._plan = plan
        self._frame = auctions = replayable(auctions).with_columns(
            index=pl.col("slot").rle_id(), has_no_bids=pl.col("log_detail") == "payments"
        )
        planned = plan.recommendations.select(
            "slot", "is_exported", "all_day_reserve", "is_raised_by_contracts", chosen="policy"
        )
        self.slots = (
            auctions.group_by("index")
            .agg(
                pl.col("slot").first(),
                pl.col("has_floored_bid").any(),
                is_first_price=pl.col("is_first_price").any(),
                is_one_buyer=(pl.col("log_detail") == "one_buyer").any(),
            )
            .sort("index")
            .join(planned, on="slot", how="left", maintain_order="left")
            .with_columns(
                pl.col("chosen").fill_null(LOGGED), pl.col("is_exported").fill_null(False)
            )
        )
        self._slot = auctions["index"].to_numpy().astype(np.int64)
        self._hour = auctions["hour"].to_numpy().astype(np.int32)
        self._cell = self._slot * 24 + self._hour
        self._top, self._second, self._floor, self._paid = (
            auctions[name].to_numpy(writable=True)
            for name in ("top_bid", "second_bid", "floor", "payment")
        )
        self._is_sold, self._is_first_price, has_no_bids = (
            auctions[name].to_numpy() for name in ("is_sold", "is_first_price", "has_no_bids")
        )
        self._aside = np.flatnonzero(is_set_aside(auctions).to_numpy())
        self._unbid = np.flatnonzero(has_no_bids & self._is_sold & ~self._is_first_price)
        self._is_censored = ~self.slots["has_floored_bid"].to_numpy()[self._slot]
        self._prices, self._sizes, self._parameters = (
            table.drop("index", strict=False).join(self.slots.select("slot", "index"), on="slot")
            for table in (plan.prices, plan.size_prices, plan.parameters)
        )
        self.auctions, self.baseline = self._sum(None), self._sum(self._paid)
        self.sold = self._sum(self._is_sold)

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

    def reserves(self, policy: str) -> tuple[np.ndarray, np.ndarray]:
        """Each auction's reserve, and which slots have this policy."""
        table = self._table(self._prices.filter(policy=policy), "reserve")
        has_plan = ~np.isnan(table[:, 0]) | (policy == LOGGED)
        if policy == LOGGED:
            table[~self.slots["is_exported"].to_numpy()] = np.nan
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

    def all_day_reserves(self, policy: str) -> np.ndarray:
        floors = self.slots.select(pl.when("is_exported").then("all_day_reserve")).to_series()
        return self._by_size(floors.to_numpy()[self._slot], policy, "all_day_reserve")

    def _by_size(self, reserves: np.ndarray, policy: str, column: str) -> np.ndarray:
        floors = self._sizes.filter(policy=policy)
        if floors.is_empty():
            return reserves
        keys = self._frame.select("index", "size", pl.col("hour").cast(floors.schema["hour"]))
        own = keys.join(floors, on=keys.columns, how="left", maintain_order="left")[column]
        return np.where(own.is_null().to_numpy(), reserves, own.to_numpy())

    def replay(self, reserves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Revenue, sales and hidden outcomes (3, slots, 24), and which slots needed a model."""
        # No plan's floor reaches an experiment's control and trials.
        reserves = reserves.copy()
        reserves[self._aside] = np.nan
        # Without bids, only a model can say whether a winner would have paid a higher floor.
        rows = self._unbid[reserves[self._unbid] > self._paid[self._unbid]]
        totals = _replay(
            self._cell, self._top, self._second, self._floor, self._paid, self._is_sold,
            self._is_first_price, self._is_censored, reserves, 24 * len(self.slots),
        ).reshape(3, -1, 24)  # fmt: skip
        if len(rows):
            fit = (self._parameter("optimal_auction", name) for name in ("mu", "sigma"))
            mu, sigma = (table.ravel()[self._cell[rows]] for table in fit)
            chance = chance_to_sell(self._paid[rows], reserves[rows], mu, sigma)
            totals[0] += self._sum(chance * reserves[rows], rows)
            totals[1] += self._sum(chance, rows)
        is_unknown = totals[2].sum(axis=1) > _MOST_HIDDEN * self.auctions.sum(axis=1)
        totals[:2, is_unknown | np.isnan(totals[0]).any(axis=1)] = np.nan
        return totals, self._sum(None, rows).sum(axis=1) > 0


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
    totals = np.zeros((3, cells))
    for i in range(len(cell)):
        reserve = reserves[i]
        if np.isnan(reserve) or floor[i] - TICK < reserve <= floor[i]:
            totals[0, cell[i]] += paid[i]
            totals[1, cell[i]] += is_sold[i]
            continue
        if is_censored[i] and reserve < floor[i]:
            totals[2, cell[i]] += not is_sold[i] or (second[i] < floor[i] and not is_first_price[i])
        if top[i] >= reserve and top[i] > 0:
            new = top[i] if is_first_price[i] else max(second[i], reserve)
            old = top[i] if is_first_price[i] else min(max(second[i], floor[i]), top[i])
            # In proportion to the logged payment, so that a fee is not taken for a gain.
            totals[0, cell[i]] += paid[i] * (new / old) if is_sold[i] and old > 0 else new
            totals[1, cell[i]] += 1
    return totals
