"""Work on the columns of the window's tables: sum them, and cut them into arrays by slot."""

from datetime import date

import numpy as np
import polars as pl


class SlotColumns:
    """Each slot's rows of a frame, as arrays. Rows keep their order."""

    def __init__(self, frame: pl.DataFrame, days: list[date], *names: str) -> None:
        runs = frame["slot"].rle().struct.unnest()
        ends = runs["len"].cum_sum().to_list()
        self._spans: dict[str, list[slice]] = {}
        for slot, length, end in zip(runs["value"], runs["len"], ends, strict=True):
            self._spans.setdefault(slot, []).append(slice(end - length, end))
        self._columns = [
            column.cast(pl.Int32 if column.dtype.is_integer() else pl.Float64).to_numpy()
            for column in with_day_index(frame, days).select(names)
        ]

    def __getitem__(self, slot: str) -> list[np.ndarray]:
        spans = self._spans.get(slot, [slice(0)])
        return [np.concatenate([column[span] for span in spans]) for column in self._columns]


def with_day_index(frame: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    index = np.searchsorted(np.array(days, "datetime64[D]"), frame["day"].to_numpy())
    return frame.with_columns(day_index=index)


def exact_sum(prices: pl.Expr) -> pl.Expr:
    """In whole numbers, so that the order of the terms cannot matter."""
    return (prices * 1e8).round().cast(pl.Int128).sum().cast(pl.Float64) / 1e8
