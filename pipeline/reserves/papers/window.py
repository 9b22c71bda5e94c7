"""The days that a night's floors are planned from: what all batches of slots share."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.columns import with_day_index
from pipeline.reserves.papers.pool import Pool, fit_pool
from pipeline.reserves.rules import Rules
from pipeline.reserves.slots import Slots, describe_slots


@dataclass(frozen=True)
class Totals:
    """(slots, days, 24) each. Payments are sums of CPM.

    Hours whose floor was above the standing one are left out, since they cannot score it.
    """

    auctions: np.ndarray
    sold: np.ndarray
    paid_at_logged_floors: np.ndarray
    paid_without_floors: np.ndarray
    is_replayed: np.ndarray
    """Where the logged floor was not the standing one."""


@dataclass(frozen=True)
class Window:
    days: list[date]
    rules: Rules
    slots: Slots
    pool: Pool
    totals: Totals

    @property
    def planned(self) -> pl.DataFrame:
        """The facts of the slots that are planned on their own."""
        is_large = pl.col("auctions") >= self.rules.min_auctions
        return self.slots.facts.filter(is_large, ~pl.col("is_first_price"))


def open_window(
    cells: pl.DataFrame,
    samples: pl.DataFrame,
    rules: Rules,
    contract_values: dict[str, float],
    standings: pl.DataFrame | None = None,
) -> tuple[Window, pl.DataFrame]:
    """The window, and the auctions of its thin slots.

    Of `auction_samples` it needs the thin slots' rows, and the first row of every other run.
    """
    days = cells["day"].unique().sort().to_list()
    slots = describe_slots(cells, rules, contract_values, standings)
    samples = samples.join(slots.cells, ["slot", "day", "hour"], "semi", maintain_order="left")
    samples = _for_the_pool(with_day_index(samples, days), slots.facts, rules)
    pool = fit_pool(samples, len(slots.facts), len(days))
    window = Window(days, rules, slots, pool, _totals(slots.cells, len(slots.facts), days))
    return window, samples.filter("is_thin")


def _for_the_pool(samples: pl.DataFrame, facts: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    replayable = facts.select(
        "slot",
        "index",
        is_thin=pl.col("auctions") < rules.min_auctions,
        is_replayable=~pl.col("is_first_price") & ~pl.col("has_payments_only"),
        # One buyer's wins say nothing of a market, so they are pooled only where all logs are such.
        is_pooled=~pl.col("is_one_buyer") | pl.col("is_one_buyer").all(),
    ).filter("is_replayable")
    return samples.join(replayable, on="slot", maintain_order="left").filter(
        pl.col("is_thin") | (pl.col("position") == 0)
    )


def _totals(cells: pl.DataFrame, slots: int, days: list[date]) -> Totals:
    cells, shape = with_day_index(cells, days), (slots, len(days), 24)
    at = np.ravel_multi_index([cells[c].to_numpy() for c in ("index", "day_index", "hour")], shape)

    def summed(column: str) -> np.ndarray:
        return np.bincount(at, cells[column].to_numpy(), np.prod(shape)).reshape(shape)

    return Totals(
        auctions=summed("auctions"),
        sold=summed("sold"),
        paid_at_logged_floors=summed("rule_payments"),
        paid_without_floors=summed("second_bids"),
        is_replayed=summed("is_replayed") > 0,
    )
