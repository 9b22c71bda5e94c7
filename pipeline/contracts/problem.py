"""The allocation problem: a sample of impressions, and the terms of the contracts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.contracts.exchange import ExchangeCurve, stacked


@dataclass(frozen=True)
class Qualities:
    """Impressions × contracts, as compressed sparse rows of the pairs that are on target."""

    starts: np.ndarray
    contracts: np.ndarray
    values: np.ndarray

    @classmethod
    def from_pairs(
        cls, count: int, rows: np.ndarray, contracts: np.ndarray, values: np.ndarray
    ) -> Qualities:
        """`count` impressions. Pairs of one impression keep their order."""
        order = np.argsort(rows, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=count)))
        return cls(starts, contracts[order].astype(np.int64), values[order].astype(float))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def rows(self) -> np.ndarray:
        """The impression of each pair."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def take(self, rows: np.ndarray) -> Qualities:
        sizes = np.diff(self.starts)[rows]
        starts = np.append(0, np.cumsum(sizes))
        pairs = np.repeat(self.starts[rows] - starts[:-1], sizes) + np.arange(starts[-1])
        return Qualities(starts, self.contracts[pairs], self.values[pairs])

    def of_contracts(self, columns: np.ndarray) -> Qualities:
        """The given contracts, numbered in that order. One may be given more than once."""
        order = np.argsort(self.contracts, kind="stable")
        ends = np.searchsorted(self.contracts[order], [columns, columns + 1])
        pairs = np.concatenate([order[first:last] for first, last in ends.T])
        numbers = np.repeat(np.arange(len(columns)), ends[1] - ends[0])
        return self.from_pairs(len(self), self.rows[pairs], numbers, self.values[pairs])


@dataclass(frozen=True)
class Terms:
    """What was agreed with each contract; every array is (contracts,)."""

    off_target_quality: np.ndarray
    """−τ: the quality of an impression outside the targeting; −inf where that is not allowed."""

    shortfall_penalty: np.ndarray
    """What a missed impression costs; nan for more than any sale could make up for."""

    is_at_least: np.ndarray

    @classmethod
    def exact(cls, off_target_quality: np.ndarray) -> Terms:
        count = len(off_target_quality)
        return cls(off_target_quality, np.full(count, np.nan), np.zeros(count, bool))


@dataclass(frozen=True)
class Exchange:
    """The curves of all parts of the inventory."""

    curves: Sequence[ExchangeCurve]
    control_share: float = 0.0
    """The share of its offers in which the policy posts the ordinary floor instead."""

    fill_rates: Sequence[float] = ()
    """Each curve's acceptance at the ordinary floor. Needed only with a control."""

    def with_control(self) -> Exchange:
        """What each choice gives once the control is mixed in. The slopes stay as they are."""
        share = self.control_share
        return Exchange(
            [
                replace(
                    curve,
                    acceptance=(1 - share) * curve.acceptance + share * fill_rate,
                    revenue=(1 - share) * curve.revenue + share * curve.revenue[0],
                )
                for curve, fill_rate in zip(self.curves, self.fill_rates, strict=True)
            ]
        )

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return stacked(self.curves)

    @cached_property
    def highest_costs(self) -> np.ndarray:
        return np.array([curve.highest_cost for curve in self.curves])

    @property
    def spot_values(self) -> np.ndarray:
        """R(0) of each curve."""
        starts, _, revenue, _, _ = self.arrays
        return revenue[starts[:-1]]


@dataclass(frozen=True)
class Problem:
    qualities: Qualities
    weight: np.ndarray
    """(impressions,): the share of all impressions that each stands for."""

    curve: np.ndarray
    """(impressions,): its curve in `exchange`."""

    exchange: Exchange
    capacity: np.ndarray
    """(contracts,): ρ, each contract's share of all impressions."""

    terms: Terms
    gamma: float

    @classmethod
    def from_matrix(
        cls, quality: Any, capacity: Any, curve: ExchangeCurve, gamma: float
    ) -> Problem:
        """The paper's model, in which any impression can serve any contract."""
        capacity = np.asarray(capacity, float)
        qualities, lowest = _sparse(quality)
        if capacity.shape != lowest.shape or not (np.isfinite(capacity) & (capacity >= 0)).all():
            raise ValueError("`capacity` needs a share of 0 or more for each column of `quality`.")
        if capacity.sum() > 1 + 1e-9:
            raise ValueError(f"The contracts need {capacity.sum():.1%} of the impressions.")
        if not 0 <= gamma < np.inf:
            raise ValueError("`gamma` must be finite, and 0 or more.")
        count = len(qualities)
        weight, curves = np.full(count, 1 / count), np.zeros(count, np.int64)
        terms = Terms.exact(lowest)
        return cls(qualities, weight, curves, Exchange([curve]), capacity, terms, float(gamma))

    @cached_property
    def off_target_worth(self) -> np.ndarray:
        quality = self.terms.off_target_quality
        is_allowed = np.isfinite(quality)
        return np.where(is_allowed, self.gamma * np.where(is_allowed, quality, 0.0), -np.inf)

    @cached_property
    def quality_range(self) -> tuple[float, float]:
        off_target = self.terms.off_target_quality
        values = np.append(self.qualities.values, off_target[np.isfinite(off_target)])
        return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)

    @cached_property
    def penalties(self) -> np.ndarray:
        """The cost of a missed impression. Unless stated, it outweighs the dearest way to free
        one: a lost sale, and a chain of swaps through every contract."""
        low, high = self.quality_range
        swaps = self.gamma * (len(self.capacity) * (high - low) + max(-low, 0))
        outweighing = 2 * self.exchange.highest_costs.max() + swaps or 1.0
        stated = self.terms.shortfall_penalty
        return np.where(np.isnan(stated), outweighing, stated)

    def at_static_price(self) -> Problem:
        static = Exchange([curve.at_static_price() for curve in self.exchange.curves])
        terms = replace(self.terms, shortfall_penalty=self.penalties)
        return replace(self, exchange=static, terms=terms)


def _sparse(quality: Any) -> tuple[Qualities, np.ndarray]:
    """The entries on target, and each column's quality off it: 0, or its lowest if negative."""
    if hasattr(quality, "tocsr"):
        matrix = quality.tocsr().astype(float)
        matrix.sum_duplicates()
        if matrix.shape[0] and (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
            starts, contracts = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
            return Qualities(starts, contracts, matrix.data), np.zeros(matrix.shape[1])
        quality = matrix.toarray()
    dense = np.asarray(quality, float)
    if dense.ndim != 2 or not len(dense) or not np.isfinite(dense).all():
        raise ValueError(
            "`quality` must be finite, with a row for each of one or more impressions."
        )
    lowest = dense.min(axis=0, initial=0.0)
    rows, contracts = np.nonzero(dense > lowest)
    return Qualities.from_pairs(len(dense), rows, contracts, dense[rows, contracts]), lowest
