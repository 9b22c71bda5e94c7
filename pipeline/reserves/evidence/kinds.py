"""Sort a day's auctions into kinds of request: a slot, and a value for each field.

A field counts only if it describes the request. The size of an ad unit with several is that of the
winning bid, so sorting by it would hide the auctions that a floor left unsold.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.reserves.floor_table import ANY, BUILT_IN

_LEAST_AUCTIONS, _MOST_VALUES = 5, 100
_MORE_OFTEN_MISSING, _SELDOM = 0.1, 0.01


@dataclass(frozen=True)
class Kinds:
    of_auction: np.ndarray
    """Each auction's kind."""

    slot: np.ndarray
    """Each kind's slot, as a number."""

    values: dict[str, pl.Series]
    """By field, each kind's value: `*` if it is rare or missing, and null on a slot whose
    requests the field does not tell apart."""

    def numbered(self, fields: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Each auction's group by slot and these fields, and each group's first kind."""
        group = self.slot
        for field in fields:
            code = self.values[field].fill_null(ANY).rank("dense").to_numpy()
            group = np.unique(group * (len(code) + 1) + code, return_inverse=True)[1]
        _, first, group = np.unique(group, return_index=True, return_inverse=True)
        return group[self.of_auction], first

    def described(
        self, fields: Sequence[str], kinds: np.ndarray, with_rare: bool = True
    ) -> pl.Series:
        """As JSON, without the fields that say nothing."""
        columns = [self.values[field].gather(kinds).to_list() for field in fields]
        named = (
            {field: column[row] for field, column in zip(fields, columns, strict=True)}
            for row in range(len(kinds))
        )
        stated = ({f: v for f, v in n.items() if v and (with_rare or v != ANY)} for n in named)
        texts = [json.dumps(values, ensure_ascii=False) for values in stated]
        return pl.Series(texts, dtype=pl.String)


def as_requested(auctions: pl.DataFrame) -> pl.DataFrame:
    """Without the size, or the media type too, of slots where bids for several compete. A floor for
    one of those would also turn away the bids that set the price of the others."""
    differ = pl.col("bids_differ_in")

    def unless_often(field: str, differs: pl.Expr) -> pl.Expr:
        return pl.when(differs.fill_null(False).mean().over("slot") < _SELDOM).then(field)

    return auctions.with_columns(
        unless_often("size", differ.is_not_null()),
        unless_often("media_type", differ == "media_type"),
    )


def kinds_of(auctions: pl.DataFrame, fields: Sequence[str]) -> Kinds:
    """`fields` are columns of `auctions`, or keys of its `attributes`."""
    sources = sorted({field if field in BUILT_IN else "attributes" for field in fields})
    kinds = (
        auctions.select("slot", *sources, has_bid=pl.col("is_sold") | (pl.col("top_bid") > 0))
        .with_row_index("row")
        .group_by("slot", *sources, maintain_order=True)
        .agg("row", auctions=pl.len(), with_bids=pl.col("has_bid").fill_null(False).sum())
    )
    of_auction = np.empty(len(auctions), np.int64)
    of_auction[kinds["row"].explode().to_numpy()] = np.arange(len(kinds)).repeat(kinds["auctions"])
    counts = kinds.select("slot", pl.col("auctions", "with_bids").cast(pl.Int64))
    return Kinds(
        of_auction,
        kinds["slot"].rank("dense").to_numpy().astype(np.int64) - 1,
        {field: _usable(counts.with_columns(value=_logged(kinds, field))) for field in fields},
    )


def _logged(kinds: pl.DataFrame, field: str) -> pl.Series:
    if field in BUILT_IN:
        return kinds[field].cast(pl.String)
    texts = kinds["attributes"].cast(pl.String)
    return texts.str.json_decode(pl.Struct({field: pl.String})).struct.field(field)


def _usable(kinds: pl.DataFrame) -> pl.Series:
    value, auctions, with_bids = pl.col("value"), pl.col("auctions"), pl.col("with_bids")
    without_bids, is_missing = auctions - with_bids, value.is_null()

    def missing(among: pl.Expr) -> pl.Expr:
        return (among * is_missing).sum().over("slot") / among.sum().over("slot").clip(1)

    follows_bids = (missing(without_bids) > missing(with_bids) + _MORE_OFTEN_MISSING) & (
        (without_bids * is_missing).sum().over("slot") >= _LEAST_AUCTIONS
    )
    # Ad servers ignore case.
    kinds = kinds.with_columns(value.replace("", None)).with_columns(
        value.min().over("slot", value.str.to_lowercase())
    )
    kinds = kinds.with_columns(follows_bids=follows_bids, seen=auctions.sum().over("slot", value))
    seen = pl.col("seen")
    is_usual = (seen >= _LEAST_AUCTIONS) & (
        pl.struct(seen, value).rank("dense", descending=True).over("slot") <= _MOST_VALUES
    )
    kinds = kinds.with_columns(value=pl.when(is_usual).then(value).fill_null(ANY))
    says_something = ~pl.col("follows_bids") & (value != ANY).any().over("slot")
    return kinds.select(pl.when(says_something).then(value)).to_series()
