"""The days that the policies are tuned on: what all batches of slots share."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from pipeline.reserves.evidence.columns import with_day_index
from pipeline.reserves.evidence.replay import round_down
from pipeline.reserves.evidence.summary import shows_every_bid
from pipeline.reserves.papers.pool import Pool, fit_pool
from pipeline.reserves.rules import Rules

_SAME_FLOOR = 1.05


@dataclass(frozen=True)
class Totals:
    """(slots, days, 24) each. Payments are sums of CPM."""

    auctions: np.ndarray
    sold: np.ndarray
    paid_at_logged_floors: np.ndarray
    paid_without_floors: np.ndarray


@dataclass(frozen=True)
class Window:
    days: list[date]
    rules: Rules
    slots: pl.DataFrame
    """One row per slot in name order, numbered by `index`."""

    logged: np.ndarray
    """(slots, 24): the newest floors."""

    lowest_scorable: np.ndarray
    """(slots, 24). Nothing is known under a logged floor, unless the log shows every bid."""

    pool: Pool
    totals: Totals

    @property
    def planned(self) -> pl.DataFrame:
        """The slots that are tuned on their own. The others have the pool's floor."""
        return self.slots.filter("is_tuned")

    def bounds(self, index: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(..., 24) each. One floor a day must suit every hour."""
        least = self.slots["least_allowed"].to_numpy()[index, None]
        lowest = np.maximum(self.lowest_scorable[index], least).clip(max=self.rules.most_allowed)
        if not self.rules.is_hourly:
            lowest = lowest.max(axis=-1, keepdims=True).repeat(24, axis=-1)
        return round_down(lowest), np.full(lowest.shape, self.rules.most_allowed)


def open_window(
    cells: pl.DataFrame, samples: pl.DataFrame, rules: Rules, contract_values: dict[str, float]
) -> tuple[Window, pl.DataFrame]:
    """The window, and the sampled auctions of the slots that are not tuned alone.

    Of `auction_samples` it needs the thin slots' rows, and the first row of every other run. Hours
    under a higher floor than today's are left out, since they would rule out every lower one.
    """
    days, slots = cells["day"].unique().sort().to_list(), _slots(cells, rules, contract_values)
    cells = cells.join(slots.select("slot", "index"), on="slot", maintain_order="left")
    cells = with_day_index(cells, days)
    shape, names = (len(slots), len(days), 24), ("index", "day_index", "hour")
    at = np.ravel_multi_index([cells[name].to_numpy() for name in names], shape)

    def summed(column: pl.Series) -> np.ndarray:
        return np.bincount(at, column.to_numpy(), np.prod(shape)).reshape(shape)

    def highest(column: pl.Series) -> np.ndarray:
        found = np.full(np.prod(shape), np.nan)
        np.fmax.at(found, at, column.to_numpy())
        return found.reshape(shape)

    hiding = highest(cells["high_floor"]) * ~slots["shows_every_bid"].to_numpy()[:, None, None]
    counts = hiding <= _SAME_FLOOR * _newest(hiding)[:, None]
    lowest = _newest(np.fmax.reduce(np.where(counts, hiding, np.nan), axis=1, keepdims=True))
    columns = ("auctions", "sold", "rule_payments", "second_bids")
    totals = Totals(*(summed(cells[name]) * counts for name in columns))

    samples = _for_the_pool(with_day_index(samples, days), slots, rules)
    samples = samples.filter(counts[tuple(samples[name].to_numpy() for name in names)])
    pool, logged = fit_pool(samples, len(slots), len(days)), _newest(highest(cells["floor"]))
    return Window(days, rules, slots, logged, lowest, pool, totals), samples.filter(
        ~pl.col("is_tuned")
    )


def _newest(floors: np.ndarray) -> np.ndarray:
    """(slots, 24) from (slots, days, 24): each slot's last day, with its highest in empty hours."""
    last = floors.shape[1] - 1 - np.isfinite(floors).any(axis=2)[:, ::-1].argmax(axis=1)
    newest = floors[np.arange(len(floors)), last]
    return np.where(np.isnan(newest), np.fmax.reduce(newest, axis=1, keepdims=True), newest)


def _slots(cells: pl.DataFrame, rules: Rules, contract_values: dict[str, float]) -> pl.DataFrame:
    worth = pl.col("slot").replace_strict(contract_values, default=0.0, return_dtype=pl.Float64)
    is_large = (pl.col("auctions") >= rules.min_auctions) & ~pl.col("is_first_price")
    is_busy = (pl.col("auctions") * is_large).rank(
        "ordinal", descending=True
    ) <= rules.compared_slots
    return (
        cells.group_by("slot")
        .agg(
            pl.col("auctions").sum(),
            pl.col("is_first_price", "has_payments_only", "is_one_buyer").any(),
            shows_every_bid=shows_every_bid(),
        )
        .with_columns(
            seller_value=worth.clip(rules.seller_value), least_allowed=rules.least_allowed(worth)
        )
        .sort("slot")
        .with_columns(is_tuned=is_large & (is_busy | pl.col("has_payments_only")))
        .with_row_index("index")
    )


def _for_the_pool(samples: pl.DataFrame, facts: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    replayable = facts.select(
        "slot",
        "index",
        "is_tuned",
        is_thin=pl.col("auctions") < rules.min_auctions,
        is_replayable=~pl.col("is_first_price") & ~pl.col("has_payments_only"),
        # One buyer's wins say nothing of a market, so they are pooled only where all logs are such.
        is_pooled=~pl.col("is_one_buyer") | pl.col("is_one_buyer").all(),
    ).filter("is_replayable")
    return samples.join(replayable, on="slot", maintain_order="left").filter(
        pl.col("is_thin") | (pl.col("position") == 0)
    )
