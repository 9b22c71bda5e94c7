"""Which contracts a logged impression matches, and with what quality."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pipeline.contracts.problem import Qualities

Audience = Mapping[str, Any]
"""A contract's `targeting`, `quality_rules`, `quality_column` and `default_quality`."""


@dataclass(frozen=True)
class Segments:
    """Impressions, grouped by their slot and the attributes that contracts ask about."""

    of_impression: np.ndarray
    slots: list[str]
    slot: np.ndarray
    """(segments,): its place in `slots`, which is in name order."""

    qualities: Qualities
    """A row for each segment, before any quality from log columns."""


def column_of(attribute: str) -> str:
    """An attribute's column in a frame of impressions. A user's name for it may be any text."""
    return "slot" if attribute == "slot" else f"attribute {attribute}"


def attributes_used(audiences: Sequence[Audience], *, with_quality_columns: bool) -> list[str]:
    names = {"slot"}
    for audience in audiences:
        names.update(audience["targeting"], *(where for where, _ in audience["quality_rules"]))
        if with_quality_columns and audience["quality_column"]:
            names.add(audience["quality_column"])
    return sorted(names)


def segments_of(impressions: pl.DataFrame, audiences: Sequence[Audience]) -> Segments:
    keys = impressions.select(
        map(column_of, attributes_used(audiences, with_quality_columns=False))
    )
    distinct = keys.unique().sort(keys.columns)
    numbers = distinct.select(pl.struct(pl.all()).alias("key")).with_row_index()
    numbered = keys.select(pl.struct(pl.all()).alias("key")).join(
        numbers, on="key", how="left", nulls_equal=True, maintain_order="left"
    )
    rows, values = [], []
    for audience in audiences:
        matched = np.flatnonzero(_fits(distinct, audience["targeting"]))
        quality = np.full(len(matched), float(audience["default_quality"]))
        for where, rate in reversed(audience["quality_rules"]):
            quality[_fits(distinct, where)[matched]] = rate
        rows.append(matched)
        values.append(quality)
    contracts = np.repeat(np.arange(len(rows)), [len(matched) for matched in rows])
    return Segments(
        numbered["index"].to_numpy().astype(np.int64),
        distinct["slot"].unique().sort().to_list(),
        distinct["slot"].rank("dense").to_numpy().astype(np.int64) - 1,
        Qualities.from_pairs(
            len(distinct), np.concatenate(rows), contracts, np.concatenate(values)
        ),
    )


def logged_quality(impressions: pl.DataFrame, column: str) -> np.ndarray:
    """A log column as numbers; nan where it holds none of 0 or more."""
    values = (
        impressions[column_of(column)].str.strip_chars().cast(pl.Float64, strict=False).to_numpy()
    )
    return np.where(np.isfinite(values) & (values >= 0), values, np.nan)


def with_logged_quality(
    qualities: Qualities, impressions: pl.DataFrame, audiences: Sequence[Audience]
) -> Qualities:
    """Rows of `qualities` and of `impressions` correspond. Logged numbers replace the others."""
    values = qualities.values.copy()
    for column in sorted({audience["quality_column"] for audience in audiences} - {None}):
        is_reader = np.array([audience["quality_column"] == column for audience in audiences])
        logged = logged_quality(impressions, column)[qualities.rows]
        np.copyto(values, logged, where=is_reader[qualities.contracts] & ~np.isnan(logged))
    return Qualities(qualities.starts, qualities.contracts, values)


def row_labels(qualities: Qualities, *, with_values: bool) -> np.ndarray:
    """A number for each row, equal where the contracts (and their qualities) are: the user type."""
    width = int(np.diff(qualities.starts).max(initial=0))
    table = np.full((len(qualities), 2 * width + 1), -1.0)
    place = np.arange(len(qualities.rows)) - qualities.starts[qualities.rows]
    table[qualities.rows, place] = qualities.contracts
    if with_values:
        table[qualities.rows, width + place] = qualities.values
    as_bytes = table.view(np.dtype((np.void, table.strides[0]))).ravel()
    return np.unique(as_bytes, return_inverse=True)[1]


def _fits(frame: pl.DataFrame, allowed: Mapping[str, Sequence[str]]) -> np.ndarray:
    fits = np.ones(len(frame), bool)
    for key, values in allowed.items():
        fits &= frame[column_of(key)].is_in(list(values)).fill_null(False).to_numpy()
    return fits
