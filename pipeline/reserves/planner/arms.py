"""Learn weights of curves from randomised arms, which are compared only within a day."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.reserves.evidence.day import UNMARKED
from pipeline.reserves.evidence.gaussian import diagonal, posterior
from pipeline.reserves.planner.grid import AT, LAST
from pipeline.reserves.planner.history import History
from pipeline.reserves.planner.tuning import Tuning


@dataclass(frozen=True)
class Arms:
    rows: pl.DataFrame
    """One per segment, day and role, with the sums of its bins, its `level`, and the `count` of
    auctions that it weighs as."""

    floors: sparse.csr_array
    """(rows, segments × floors): the share of a row's auctions at each floor."""

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()

    def mean_of(self, curves: np.ndarray) -> np.ndarray:
        """(rows, n) from (segments, n, floors)."""
        return np.asarray(self.floors @ curves.swapaxes(1, 2).reshape(-1, curves.shape[1]))


@dataclass(frozen=True)
class Observed:
    """y = x·w + a constant for each stratum + noise of variance 1 / `weight`. A row each."""

    slot: np.ndarray
    stratum: np.ndarray
    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray


def arms_of(history: History, bins: pl.DataFrame, last_brakes: np.ndarray, tuning: Tuning) -> Arms:
    entered, keys = bins.filter(pl.col("entries") > 0), ("s", "g", "t", "role")
    sums = pl.col("entries", "sold", "revenue", "squares").sum(), pl.col("level").first()
    rows = entered.group_by(keys).agg(sums).sort(keys).with_row_index("row")
    is_past = rows["t"].to_numpy() < last_brakes[rows["s"].to_numpy()]
    rows = rows.with_columns(count=rows["entries"] * np.where(is_past, tuning.forgotten, 1))
    entered = entered.join(rows.select(*keys, "row"), on=keys, maintain_order="left")
    row, g, at, count = (entered[name].to_numpy() for name in ("row", "g", "at", "entries"))
    share = count / rows["entries"].to_numpy()[row]
    # A floor lies somewhere in the bin under the one that it enters at.
    places = np.concatenate([len(AT) * g.astype(int) + (at - n).clip(0, LAST) for n in (0, 1)])
    shape = len(rows), len(history.segments) * len(AT)
    return Arms(rows, sparse.csr_array((np.tile(share / 2, 2), (np.tile(row, 2), places)), shape))


def strata(history: History, rows: pl.DataFrame, of: str) -> np.ndarray:
    """One for each day of a slot or segment. Auctions without an arm were not drawn at random, so
    they are compared with none."""
    day = rows[of].to_numpy().astype(int) * len(history.days) + rows["t"].to_numpy()
    return np.asarray(2 * day + (rows["role"] == UNMARKED).to_numpy())


def learned(
    history: History, seen: Observed, shapes: np.ndarray, mean: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of `shapes` (segments, weights, floors), and its independent errors.

    Each slot has its own weights, with this prior `mean` and `spread`. The site shares half of the
    prior's variance.
    """
    slots, count = len(history.slots), seen.x.shape[1]
    stratum = np.unique(seen.stratum, return_inverse=True)[1]
    total = np.maximum(np.bincount(stratum, seen.weight), 1e-12)
    columns = [
        column - (np.bincount(stratum, seen.weight * column) / total)[stratum]
        for column in (*seen.x.T, seen.y)
    ]
    sums = np.zeros((slots, count + 1, count + 1))
    for i, j in combinations_with_replacement(range(count + 1), 2):
        products = seen.weight * columns[i] * columns[j]
        sums[:, i, j] = sums[:, j, i] = np.bincount(seen.slot, products, slots)
    variance = np.broadcast_to(spread**2, (slots, count))
    shared = variance.min(axis=0) / 2
    found = posterior(
        sums[:, :-1, :-1], sums[:, :-1, -1], mean, np.diag(shared), diagonal(variance - shared)
    )
    sizes, directions = np.linalg.eigh(found.covariance)
    roots = directions * np.sqrt(sizes.clip(0))[:, None]
    curve = np.einsum("gn,gnk->gk", found.mean[history.slot_of], shapes)
    return curve, roots.mT[history.slot_of] @ shapes
