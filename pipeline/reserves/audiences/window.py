"""The audiences of a window's slots: their levels, their floors, and which days still count."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.reserves.evidence.arms import BEST, CONTROL, TRIALS
from pipeline.reserves.floor_table import ANY, NO_FLOOR, FloorTable, in_order
from pipeline.reserves.likeness import DAYS_TO_LAST, MOST_RATIO
from pipeline.reserves.measure.audience_levels import Design, Levels, Sightings, fit_levels, offsets

_LEAST_AUCTIONS = 1000
_BEYOND_CHANCE = 4.0
_MOST_FILL_RATIO = 1.5


@dataclass(frozen=True)
class Audiences:
    rows: pl.DataFrame
    """One per slot and audience, in that order and numbered by `row`, with its slot's facts."""

    cells: pl.DataFrame
    """`audience_cells`, each with its audience's `row`, and its day's `shift` from the level.
    Those whose market was like the newest are `is_current`, and fall into two halves by `fold`."""

    levels: Levels
    folds: tuple[Levels, Levels]
    """Fitted to one half of the days each."""


def open_audiences(
    cells: pl.DataFrame,
    slots: pl.DataFrame,
    own: Mapping[str | None, FloorTable],
    first_day: date,
) -> Audiences | None:
    """`slots` has the facts of those that may be split. Days before `first_day` only teach the
    curve of an experiment."""
    cells = _with_newest_fields(cells.join(slots, on="slot", how="semi"), own)
    is_recent = pl.col("day") >= first_day
    cells = cells.filter(pl.col("auctions").filter(is_recent).sum().over("slot") >= _LEAST_AUCTIONS)
    if cells.is_empty():
        return None
    rows = _audiences(cells, own).join(slots, on="slot", maintain_order="left")
    cells = cells.join(rows.select("slot", "key", "row"), on=["slot", "key"])
    cells = cells.sort("row", "day", "arm")
    design, seen = _design(rows), sightings(cells, "row")
    recent = cells.select(is_recent).to_series().to_numpy()
    levels = fit_levels(seen.where(recent), design)
    cells = _with_likeness(cells, *offsets(seen, levels)).with_columns(
        is_current=pl.col("is_current") & is_recent
    )
    current = cells["is_current"].to_numpy()
    if (current != recent).any():
        levels = fit_levels(seen.where(current), design)
    cells = _with_shifts(cells, seen, levels).with_columns(
        fold=(pl.col("day").rank("dense").over("slot") % 2).cast(pl.Int64)
    )
    fold = cells["fold"].to_numpy()
    first, second = (fit_levels(seen.where(current & (fold == half)), design) for half in (0, 1))
    rows = rows.join(_traffic(cells), on="row", how="left", maintain_order="left")
    rows = rows.with_columns(
        pl.col("daily_auctions").fill_null(0.0), mu=levels.level, sigma=levels.sigma
    )
    return Audiences(_with_worth(rows, cells), cells, levels, (first, second))


def sightings(cells: pl.DataFrame, audience: str) -> Sightings:
    sums = cells.select(pl.col("auctions", "sold", "floor", "log_sum", "log_squares").cast(float))
    return Sightings(cells[audience].to_numpy().astype(np.int64), *sums.to_numpy().T)


def _with_newest_fields(cells: pl.DataFrame, own: Mapping[str | None, FloorTable]) -> pl.DataFrame:
    """Only the days that were sorted by the newest day's fields, and no slot whose own floors
    depend on another field: floors by audience would flatten those."""
    texts = cells["audience"].unique()
    fields = pl.Series([", ".join(in_order(json.loads(text))) for text in texts], dtype=pl.String)
    cells = cells.with_columns(
        key=pl.col("audience").str.to_lowercase(),
        fields=pl.col("audience").replace_strict(texts, fields, return_dtype=pl.String),
    )
    cells = cells.filter(
        pl.col("fields") == pl.col("fields").get(pl.col("day").arg_max()).over("slot")
    )
    other = own.get(None, NO_FLOOR)
    fitting = [
        slot
        for slot, named in cells.select("slot", "fields").unique().iter_rows()
        if set(own.get(slot, other).fields) <= set(named.split(", "))
    ]
    return cells.filter(pl.col("slot").is_in(fitting))


def _audiences(cells: pl.DataFrame, own: Mapping[str | None, FloorTable]) -> pl.DataFrame:
    rows = (
        cells.group_by("slot", "key")
        .agg(pl.col("audience", "fields").min())
        .sort("slot", "key")
        .with_row_index("row")
    )
    other = own.get(None, NO_FLOOR)
    floors = [
        own.get(slot, other).floor(json.loads(audience))
        for slot, audience in rows.select("slot", "audience").iter_rows()
    ]
    return rows.with_columns(
        own_floor=pl.Series(floors, dtype=pl.Float64), index=pl.col("slot").rle_id().cast(pl.Int64)
    )


def _design(rows: pl.DataFrame) -> Design:
    requests = [json.loads(key) for key in rows["key"]]
    fields = sorted({field for request in requests for field in request})
    values = [
        np.unique([request.get(field, ANY) for request in requests], return_inverse=True)[1]
        for field in fields
    ]
    return Design(rows["index"].to_numpy(), np.array(values))


def _with_likeness(cells: pl.DataFrame, offset: np.ndarray, weight: np.ndarray) -> pl.DataFrame:
    """A day counts unless the slot's prices, or the audience's, were unlike the newest day's.

    A floor that is too high loses most, so poorer days count until the richer market has lasted.
    """
    cells = cells.with_columns(pull=offset * weight, weight=weight)

    def is_unlike(key: str) -> pl.Series:
        days = cells.group_by(key, "day", maintain_order=True).agg(pl.col("pull", "weight").sum())
        mean, noise = pl.col("pull") / (pl.col("weight") + 1e-9), 1 / (pl.col("weight") + 1e-9)
        newest = pl.col("day").arg_max()
        gap = mean - mean.get(newest).over(key)
        chance = _BEYOND_CHANCE * (noise + noise.get(newest).over(key)).sqrt()
        days = days.with_columns(gap=gap, is_far=gap.abs() > chance.clip(np.log(MOST_RATIO)))
        since = pl.col("day").max() - pl.col("day").filter("is_far").max()
        has_lasted = since.over(key) >= timedelta(DAYS_TO_LAST)
        days = days.with_columns(is_unlike=pl.col("is_far") & ((pl.col("gap") > 0) | has_lasted))
        return cells.join(days, on=[key, "day"], maintain_order="left")["is_unlike"]

    is_current = ~is_unlike("slot") & ~is_unlike("row") & ~_is_before_collapse(cells)
    return cells.with_columns(is_current=is_current)


def _is_before_collapse(cells: pl.DataFrame) -> pl.Series:
    """When a large buyer drops under the floor, far less sells, but at the prices of before."""
    main = cells.sort("row", "day", "auctions").unique(["row", "day"], keep="last")
    floor, auctions, sold, day = map(pl.col, ("floor", "auctions", "sold", "day"))

    def newest(values: pl.Expr) -> pl.Expr:
        return values.get(day.arg_max())

    fall = (sold / auctions).sqrt() - (_MOST_FILL_RATIO * newest(sold / auctions)).sqrt()
    chance = _BEYOND_CHANCE * (1 / auctions + _MOST_FILL_RATIO / newest(auctions)).sqrt() / 2
    sold_more = (floor >= newest(floor)) & (newest(floor) > 0) & (fall > chance)
    ends = main.group_by("row").agg(end=day.filter(sold_more).max())
    found = cells.select("row", "day").join(ends, on="row", maintain_order="left")
    return (found["day"] <= found["end"]).fill_null(False)


def _with_shifts(cells: pl.DataFrame, seen: Sightings, levels: Levels) -> pl.DataFrame:
    """Days that no longer count for the level still teach the curve, at their own level."""
    day = cells.select(pl.struct("slot", "day", "is_current").rank("dense"))[:, 0].to_numpy()
    each = replace(seen, audience=np.arange(len(cells)))
    level, sigma = levels.level[seen.audience], levels.sigma[seen.audience]
    shift = np.zeros(len(cells))
    for _ in range(0 if cells["is_current"].all() else 3):
        offset, weight = offsets(each, Levels(level + shift, sigma))
        shift += (np.bincount(day, offset * weight) / (np.bincount(day, weight) + 10))[day]
    return cells.with_columns(shift=shift * ~cells["is_current"].to_numpy())


def _traffic(cells: pl.DataFrame) -> pl.DataFrame:
    """`previous_floor` is that of the newest file's best arm, or of auctions without an arm."""
    is_served = ~pl.col("role").is_in([CONTROL, *TRIALS]).fill_null(False)
    order = ("day", pl.col("role").eq_missing(BEST), "arm", "auctions")
    auctions = pl.col("auctions")
    is_newest = pl.col("day") == pl.col("day").max().over("slot")
    return (
        cells.with_columns(days=pl.col("day").n_unique().over("slot"), is_newest=is_newest)
        .group_by("row")
        .agg(
            daily_auctions=auctions.sum() / pl.col("days").first(),
            previous_floor=pl.col("floor").sort_by(*order).filter(is_served.sort_by(*order)).last(),
            highest_tried=pl.col("floor").filter("is_judged").max(),
            newest_auctions=auctions.filter("is_newest", is_served).sum(),
            newest_sales=pl.col("sold").filter("is_newest", is_served).sum(),
        )
    )


def _with_worth(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """`base` is what a request earns, in proportion to the level: a floor may be choking it."""
    cells = cells.join(rows.select("row", "mu"), on="row", maintain_order="left")
    scale = (pl.col("mu") + pl.col("shift")).exp()
    slots = cells.group_by("slot", maintain_order=True).agg(
        pl.col("is_first_price").any(),
        per_level=pl.col("capped_revenue").sum() / (pl.col("auctions") * scale).sum(),
        base_fill=pl.col("sold").sum() / pl.col("auctions").sum(),
        last_day=pl.col("day").max(),
        history_days=pl.col("day").filter("is_current").n_unique(),
    )
    rows = rows.join(slots, on="slot", maintain_order="left")
    rows = rows.with_columns(base=(pl.col("per_level") * pl.col("mu").exp()).clip(1e-9))
    return rows.with_columns(
        daily_revenue=pl.col("base") * pl.col("daily_auctions") / 1000,
        previous_floor=pl.coalesce("previous_floor", "own_floor"),
        current=pl.when("is_ours")
        .then(pl.coalesce("previous_floor", "own_floor"))
        .otherwise("own_floor"),
    )
