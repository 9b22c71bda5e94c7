"""Bid prices, with a certificate of how near they are to the best.

The bid prices v minimise the dual of the deterministic problem (Balseiro et al., Eq. 4 and 7):

    mean R(max(0, max over a of γ·q_a − v_a)) + Σ ρ_a·v_a.

A penalty P for a missed impression bounds v below by −P, and an at-least contract has v ≤ 0.
Damped Newton steps minimise a smoothed dual while its temperature falls. The exact dual at v is an
upper bound. The smoothed allocation, charged for what it misses or overshoots, is a lower one.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from pipeline.contracts.dual import Pass, evaluate
from pipeline.contracts.exchange import ExchangeCurve
from pipeline.contracts.problem import Problem

_COOLING = 4.0
_MAX_TEMPERATURES = 16
_MAX_STEPS = 80


@dataclass(frozen=True)
class BidPrices:
    """Values are per impression."""

    bid_prices: np.ndarray
    dual_value: float
    """No policy yields more."""

    primal_value: float
    """A feasible allocation yields this much."""

    gap: float
    """Their difference over the dual value, or over a tenth of R(0) if that is more."""

    is_converged: bool
    temperature: float
    """Ties are broken with odds exp((γq − v) / temperature), which solves the flow problem."""

    shortfall: np.ndarray
    """(contracts,): the share of all impressions that each contract is expected to miss."""

    allocation: Pass


def solve_bid_prices(
    *,
    quality: Any,
    capacity: ArrayLike,
    accept_probability: ArrayLike,
    exchange_revenue: ArrayLike,
    gamma: float,
    tolerance: float = 1e-6,
) -> BidPrices:
    """Exact contracts on one exchange curve r(s), given as points.

    `quality` is impressions × contracts, dense or a SciPy sparse matrix. `capacity` is each
    contract's share of the impressions.
    """
    curve = ExchangeCurve.from_points(accept_probability, exchange_revenue)
    return solve(Problem.from_matrix(quality, capacity, curve, gamma), tolerance)


def solve(problem: Problem, tolerance: float = 1e-6) -> BidPrices:
    """Stop once the relative gap is within `tolerance`."""
    low, high = problem.quality_range
    spot = (problem.weight * problem.exchange.spot_values[problem.curve]).sum()
    scale = spot + problem.gamma * (high - low) or problem.gamma * abs(high) or 1.0
    # A yield can be 0, and a gap relative to that would never close.
    least, lowest = spot / 10 or scale / 1000, -problem.penalties
    # Above its best impression's worth a contract gets nothing, so this bound costs nothing.
    highest = np.where(problem.terms.is_at_least, 0.0, problem.gamma * max(high, 0) + scale)
    prices = np.clip(problem.gamma * (low + high) / 2 - spot, lowest, highest)

    temperature, drift = scale / 64, np.zeros(len(prices))
    best: BidPrices | None = None
    for level in range(_MAX_TEMPERATURES):
        start = np.clip(prices + drift, lowest, highest)
        solved, state = _minimise(problem, start, temperature, lowest, highest)
        # Near the optimum the prices are linear in the temperature.
        drift, prices = (solved - prices) / _COOLING * (level > 0), solved
        found = _certify(problem, prices, temperature, state, highest, tolerance, least)
        blur = state.exact - _earned(problem, state, prices)
        is_cold = blur <= tolerance * _size(problem, state, found.shortfall, least)
        if is_cold and not found.is_converged:
            # Only the missed and surplus impressions keep the gap open.
            prices, state = _minimise(problem, prices, temperature, lowest, highest, 1e-12)
            found = _certify(problem, prices, temperature, state, highest, tolerance, least)
        if best is None or found.is_converged or found.gap < best.gap:
            best = found
        # A tiny contract hardly shows in the gap, so the temperature has a limit of its own.
        if best.is_converged and temperature <= scale * tolerance ** (2 / 3):
            break
        temperature /= _COOLING
    assert best is not None
    return best


def _earned(problem: Problem, state: Pass, prices: np.ndarray) -> float:
    """The Lagrangian at the smoothed allocation."""
    missing = problem.capacity - state.delivered
    return state.revenue + problem.gamma * state.quality + missing @ prices


def _size(problem: Problem, state: Pass, shortfall: np.ndarray, least: float) -> float:
    """What a gap is relative to. An unavoidable penalty must not make it look small."""
    return float(
        max(min(abs(state.exact), abs(state.exact + problem.penalties @ shortfall)), least)
    )


def _certify(
    problem: Problem,
    prices: np.ndarray,
    temperature: float,
    state: Pass,
    highest: np.ndarray,
    tolerance: float,
    least: float,
) -> BidPrices:
    missing = problem.capacity - state.delivered
    # A missed impression pays its penalty. A surplus one is discarded, and loses at most `highest`.
    primal = float(_earned(problem, state, np.where(missing > 0, -problem.penalties, highest)))
    shortfall = np.where(prices <= -problem.penalties, np.maximum(missing, 0), 0.0)
    gap = max(float(state.exact) - primal, 0.0) / _size(problem, state, shortfall, least)
    return BidPrices(
        prices,
        float(state.exact),
        primal,
        gap,
        bool(gap <= tolerance),
        temperature,
        shortfall,
        state,
    )


def _minimise(
    problem: Problem,
    prices: np.ndarray,
    temperature: float,
    lowest: np.ndarray,
    highest: np.ndarray,
    precision: float = 1e-3,
) -> tuple[np.ndarray, Pass]:
    """Projected Newton steps, until each delivery is within `precision` of its capacity."""
    state, radius = evaluate(problem, prices, temperature), 4 * temperature
    allowed = precision * problem.capacity + 1e-13
    for _ in range(_MAX_STEPS):
        gradient = problem.capacity - state.delivered
        is_free = np.where(gradient > 0, prices > lowest, prices < highest)
        if (np.abs(gradient) <= allowed)[is_free].all() or radius < 1e-15 * np.abs(prices).max():
            break
        # Where the dual is flat, the damping keeps a price's step near `radius`.
        damping = (np.abs(gradient) + 1e-3 * allowed) / radius + 1e-13 / temperature
        step = _newton_step(state.hessian, damping, gradient, is_free)
        moved = np.clip(prices + step, lowest, highest)
        step, trial = moved - prices, evaluate(problem, moved, temperature)
        expected = -(gradient @ step + np.einsum("ij,j", state.hessian, step) @ step / 2)
        gain = state.smoothed - trial.smoothed
        if abs(gain) < 1e-11 * abs(state.smoothed):
            # Rounding hides so small a change in the value, but not in the slopes.
            gain = -(gradient + problem.capacity - trial.delivered) @ step / 2
        if gain > 0:
            prices, state = moved, trial
        if gain <= 0 or gain < expected / 4:
            radius = min(radius, np.abs(step).max() or radius) / 3
        elif gain > expected * 0.6:
            radius *= 3
    return prices, state


@numba.njit(cache=True, nogil=True)
def _newton_step(
    hessian: np.ndarray, damping: np.ndarray, gradient: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """Solve (hessian + diag(damping))·step = −gradient for the free prices.

    LAPACK's threads make a small solve many times slower on a busy machine. Elimination from the
    last contract up also skips the zeros between bookings, which come last and never overlap.
    """
    matrix, step = hessian.copy(), np.where(is_free, -gradient, 0.0)
    for k in range(len(step) - 1, -1, -1):
        matrix[k, k] = max(matrix[k, k], 0.0) + damping[k]
        for i in range(k if is_free[k] else 0):
            if matrix[k, i] != 0 and is_free[i]:
                factor = matrix[k, i] / matrix[k, k]
                step[i] -= factor * step[k]
                for j in range(i + 1):
                    matrix[i, j] -= factor * matrix[k, j]
    for k in range(len(step)):
        for j in range(k if is_free[k] else 0):
            step[k] -= matrix[k, j] * step[j]
        step[k] /= matrix[k, k]
    return step
