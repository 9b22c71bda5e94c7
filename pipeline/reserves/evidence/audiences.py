"""A day's auctions, reduced to sums by audience.

At second price, raising a floor from one price p of the grid to the next, q, changes revenue by

    (q − p) × [auctions whose second bid is under p and whose top bid is not]
    + Σ (q − second bid), over second bids from p to q
    − q × [top bids from p to q].

Each auction counts only from its own floor up, since the log hides the bids under that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import roles_of
from pipeline.reserves.evidence.columns import exact_sum
from pipeline.reserves.evidence.kinds import Kinds, kinds_of
from pipeline.reserves.evidence.summary import replayable, shows_every_bid
from pipeline.reserves.floor_table import ANY

_CAP_QUANTILE = 0.995
_DECADE = (
    1.0, 1.08, 1.16, 1.25, 1.35, 1.5, 1.6, 1.75, 1.85, 2.0, 2.15, 2.3, 2.5, 2.75, 3.0,
    3.2, 3.5, 3.75, 4.0, 4.3, 4.6, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 8.5, 9.2,
)  # fmt: skip

PRICES = np.append(0, np.outer(10.0 ** np.arange(-2, 7), _DECADE).round(4))
"""8% apart, and round where bids often are. The first is no floor."""

_ROUNDING = 1e-9


@dataclass(frozen=True)
class AudienceSummary:
    """The rows of `audience_cells`, `audience_bids` and `field_cells`."""

    cells: pl.DataFrame
    bids: pl.DataFrame
    fields: pl.DataFrame


def summarise_audiences(
    auctions: pl.DataFrame, used: Sequence[str], others: Sequence[str]
) -> AudienceSummary:
    """By the fields that the ad server can tell apart; and by each of the `others` alone."""
    kinds = kinds_of(auctions, [*used, *others])
    group, first = kinds.numbered(used)
    rows = replayable(auctions).with_columns(group=group)
    # One buyer's wins, or payments at second price, show nothing of the top bids.
    is_sound = (pl.col("log_detail") != "one_buyer") & (
        pl.col("is_first_price") | (pl.col("log_detail") != "payments")
    )
    is_won = pl.col("is_sold") & (pl.col("top_bid") > 0)
    rows = rows.with_columns(
        is_sound=is_sound.all().over("slot"), log_top=pl.when(is_won).then(pl.col("top_bid").log())
    )
    names = pl.DataFrame({"audience": kinds.described(used, first)}).with_row_index("group")
    names = names.cast({"group": pl.Int64})
    has_several = pl.Series(np.bincount(kinds.slot[first])[kinds.slot[first]][group] > 1)
    split = rows.filter("is_sound", has_several)
    return AudienceSummary(
        _cells(split).join(names, on="group").sort("slot", "audience", "arm"),
        _bids(split).join(names, on="group").sort("slot", "audience", "price"),
        _field_cells(rows, kinds, others),
    )


def _of_winning_bids() -> dict[str, pl.Expr]:
    log_top = pl.col("log_top")
    return {
        "auctions": pl.len(),
        "sold": log_top.count(),
        "log_sum": exact_sum(log_top),
        "log_squares": exact_sum(log_top**2),
        "revenue": exact_sum(pl.col("payment")),
    }


def _cells(rows: pl.DataFrame) -> pl.DataFrame:
    paid = pl.col("payment")
    cap = paid.filter(paid > 0).quantile(_CAP_QUANTILE, "higher").over("group")
    return (
        rows.with_columns(capped=pl.min_horizontal(paid, cap))
        .group_by("group", "arm")
        .agg(
            pl.col("slot").first(),
            pl.col("is_first_price").any(),
            **_of_winning_bids(),
            floor=pl.col("floor").quantile(0.5, "higher"),
            capped_revenue=exact_sum(pl.col("capped")),
            capped_squares=exact_sum(pl.col("capped") ** 2),
        )
        .pipe(lambda cells: cells.with_columns(role=roles_of(cells["arm"])))
    )


def _bids(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.filter(~pl.col("is_first_price").any().over("slot"))
    rows = rows.with_columns(floor=pl.when(~shows_every_bid().over("slot")).then("floor"))
    rows = rows.with_columns(pl.col("floor", "top_bid", "second_bid").fill_null(0.0))
    top, second, floor = (rows[name].to_numpy() for name in ("top_bid", "second_bid", "floor"))
    groups, first, group = np.unique(rows["group"], return_index=True, return_inverse=True)
    entry, at_top, at_second = at_or_over(floor), at_or_under(top), at_or_under(second)
    is_open = (top > 0) & (at_top >= entry)
    has_second = is_open & (at_second >= entry)

    def summed(at: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(group * len(PRICES) + at, weights, len(groups) * len(PRICES))

    sums = {
        "entries": summed(entry, None),
        "openings": summed(np.maximum(entry, at_second + 1), is_open),
        "tops": summed(at_top, is_open),
        "second_gaps": summed(at_second, has_second * (PRICES[at_second + 1] - second)),
    }
    kept = np.flatnonzero(sum(sums.values()))
    row, position = np.divmod(kept, len(PRICES))
    return pl.DataFrame({name: values[kept] for name, values in sums.items()}).with_columns(
        slot=rows["slot"].gather(first[row]), group=groups[row], price=PRICES[position]
    )


def at_or_under(prices: np.ndarray) -> np.ndarray:
    """Positions in `PRICES`. None is the last, so each has a next."""
    found = np.searchsorted(PRICES, prices * (1 + _ROUNDING), side="right") - 1
    return np.clip(found, 0, len(PRICES) - 2)


def at_or_over(prices: np.ndarray) -> np.ndarray:
    return np.minimum(np.searchsorted(PRICES, prices * (1 - _ROUNDING)), len(PRICES) - 1)


def _field_cells(rows: pl.DataFrame, kinds: Kinds, fields: Sequence[str]) -> pl.DataFrame:
    """Prices are relative to their audience's mean, so that no difference counts twice."""
    mean = (exact_sum(pl.col("log_top")) / pl.col("log_top").count()).over("group")
    relative = rows.select(
        "slot", "is_sound", "is_first_price", "payment", "bid_count", "arm",
        log_top=pl.col("log_top") - mean, floor=pl.col("floor") / mean.exp(),
    ).fill_nan(None)  # fmt: skip
    parts = []
    for field in fields:
        values = kinds.values[field]
        if values.replace(ANY, None).drop_nulls().n_unique() > 1:
            parts.append(
                relative.with_columns(value=values.gather(kinds.of_auction))
                .filter("is_sound", pl.col("value").is_not_null())
                .group_by("slot", "value", "arm")
                .agg(
                    pl.col("is_first_price").any(),
                    **_of_winning_bids(),
                    floor=pl.col("floor").quantile(0.5, "higher").fill_null(0),
                    bids=pl.col("bid_count").filter(pl.col("log_top").is_not_null()).sum(),
                )
                .with_columns(field=pl.lit(field))
            )
    return pl.concat(parts).sort("slot", "field", "value", "arm") if parts else pl.DataFrame()
