"""The trade between exchange revenue and placement quality (Balseiro et al., 2.1 and 6.2)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.contracts.problem import Problem
from pipeline.contracts.solver import solve

_BISECTIONS = 12


@dataclass(frozen=True)
class FrontierPoint:
    """Revenue and quality are per impression."""

    gamma: float
    exchange_revenue: float
    quality: float


def frontier(problem: Problem, gammas: Iterable[float] | None = None) -> list[FrontierPoint]:
    """The best point for each γ. The default runs from nearly all revenue to nearly all quality,
    and is the problem's own γ alone where quality cannot change."""
    if gammas is None:
        steps = np.logspace(-2, 2, 9) if _has_trade(problem) else np.array([])
        gammas = {problem.gamma, *(float(f"{g:.2g}") for g in _even_gamma(problem) * steps)}
    return [_point(problem, gamma) for gamma in sorted(gammas)]


def gamma_for_quality(problem: Problem, quality: float) -> FrontierPoint:
    """The point of most revenue that reaches a quality per impression, or else the best quality."""
    if not _has_trade(problem):
        return _point(problem, problem.gamma)
    low, high = (_point(problem, _even_gamma(problem) * factor) for factor in (1e-3, 1e3))
    if low.quality >= quality:
        return low
    for _ in range(_BISECTIONS if high.quality >= quality else 0):
        middle = _point(problem, (low.gamma * high.gamma) ** 0.5)
        low, high = (low, middle) if middle.quality >= quality else (middle, high)
    return high


def _point(problem: Problem, gamma: float) -> FrontierPoint:
    allocation = solve(replace(problem, gamma=gamma)).allocation
    return FrontierPoint(gamma, float(allocation.revenue), float(allocation.quality))


def _has_trade(problem: Problem) -> bool:
    pairs, terms = problem.qualities, problem.terms
    one_each = np.zeros(len(problem.capacity))
    one_each[pairs.contracts] = pairs.values
    return bool(
        (pairs.values != one_each[pairs.contracts]).any()
        or terms.is_at_least.any()
        or np.isfinite(terms.off_target_quality).any()
    )


def _even_gamma(problem: Problem) -> float:
    """The γ at which a typical quality is worth a typical sale."""
    spot = (problem.weight * problem.exchange.spot_values[problem.curve]).sum()
    typical = np.abs(problem.qualities.values).sum() / max(len(problem.qualities.values), 1)
    return float((spot or 1.0) / (typical or 1.0))
