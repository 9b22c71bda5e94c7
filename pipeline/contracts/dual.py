"""One pass over the impressions: the smoothed dual, its derivatives, and the allocation in it.

At temperature T the maximum over contracts becomes T·log Σ exp(·/T), and each kink of R is
averaged over ±T. The gradient is then ρ minus what a randomised policy delivers, so the pass also
gives a primal solution. All off-target choices share one term, which keeps the pass sparse.
"""

from typing import NamedTuple

import numba
import numpy as np

from pipeline.contracts.exchange import corner_at
from pipeline.contracts.policy import NEGLIGIBLE
from pipeline.contracts.problem import Problem


class Pass(NamedTuple):
    """Sums are per impression."""

    smoothed: float
    exact: float
    revenue: float
    quality: float
    delivered: np.ndarray
    hessian: np.ndarray
    on_target: np.ndarray
    """(pairs,): the share of all impressions that each pair delivers."""

    off_target: np.ndarray
    """(impressions,): the same outside the targeting; `off_shares` splits it among contracts."""

    off_shares: np.ndarray
    cost: np.ndarray
    """(impressions,): the opportunity cost."""


def evaluate(problem: Problem, prices: np.ndarray, temperature: float) -> Pass:
    # The shared term: discarding, or any contract off target.
    worth = problem.off_target_worth - prices
    best = worth.max(initial=0.0)
    shares = np.exp((worth - best) / temperature)
    total = shares.sum() + np.exp(-best / temperature)
    shares /= total
    shared = best + temperature * np.log(total)

    pairs, (starts, acceptance, revenue, _, costs) = problem.qualities, problem.exchange.arrays
    smoothed, exact, earned, hessian, on_target, off_target, cost = _sweep(
        pairs.starts, pairs.contracts, pairs.values, problem.weight, problem.curve,
        starts, acceptance, revenue, costs, problem.gamma, prices, shared, best, temperature,
    )  # fmt: skip
    # The sweep took the shared term as one more contract. The chain rule spreads it out.
    count, unplaced = len(prices), off_target.sum()
    delivered = np.bincount(pairs.contracts, on_target, count) + unplaced * shares
    hessian, last = hessian[:count, :count], hessian[count]
    if shares.any():
        half = np.outer(last[:count] + (last[count] - unplaced / temperature) * shares / 2, shares)
        hessian = hessian + half + half.T + np.diag(unplaced / temperature * shares)
    off_quality = np.where(shares > 0, problem.terms.off_target_quality, 0.0)
    quality = (on_target * pairs.values).sum() + unplaced * (shares @ off_quality)
    linear = problem.capacity @ prices
    return Pass(
        smoothed + linear, exact + linear, earned, quality, delivered,
        np.ascontiguousarray(hessian), on_target, off_target, shares, cost,
    )  # fmt: skip


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    starts: np.ndarray, contracts: np.ndarray, quality: np.ndarray, weight: np.ndarray,
    curve: np.ndarray, corners: np.ndarray, acceptance: np.ndarray, revenue: np.ndarray,
    costs: np.ndarray, gamma: float, prices: np.ndarray, shared: float, shared_best: float,
    temperature: float,
) -> tuple:  # fmt: skip
    count = len(prices)
    hessian, on_target = np.zeros((count + 1, count + 1)), np.zeros(len(quality))
    off_target, cost = np.zeros(len(weight)), np.zeros(len(weight))
    tied, odds = np.empty(count + 1, np.int64), np.empty(count + 1)
    smoothed = exact = earned = 0.0
    cold, window = 1 / temperature, NEGLIGIBLE * temperature
    for n in range(len(weight)):
        best = -np.inf
        for pair in range(starts[n], starts[n + 1]):
            best = max(best, gamma * quality[pair] - prices[contracts[pair]])
        cost[n], best = max(best, shared_best), max(best, shared)
        size, total = 0, 0.0
        for pair in range(starts[n], starts[n + 1]):
            behind = best - (gamma * quality[pair] - prices[contracts[pair]])
            if behind < window:
                on_target[pair] = np.exp(-behind * cold) if behind else 1.0
                tied[size], odds[size] = contracts[pair], on_target[pair]
                total += odds[size]
                size += 1
        if best - shared < window:
            off_target[n] = np.exp((shared - best) * cold) if best > shared else 1.0
            tied[size], odds[size] = count, off_target[n]
            total += odds[size]
            size += 1
        soft = best + temperature * np.log(total) if size > 1 else best

        first, last = corners[curve[n]], corners[curve[n] + 1] - 1
        k = at_cost = corner_at(costs, first, last, min(soft - temperature, cost[n]))
        while costs[at_cost] <= cost[n]:
            at_cost += 1
        exact += weight[n] * (revenue[at_cost] + (1 - acceptance[at_cost]) * cost[n])
        while costs[k] <= soft - temperature:
            k += 1
        rejected, paid, bend = 1 - acceptance[k], revenue[k], 0.0
        value = paid + rejected * soft
        while costs[k] < soft + temperature:
            jump, past = acceptance[k] - acceptance[k + 1], (1 + (soft - costs[k]) * cold) / 2
            value += jump * past * past * temperature
            rejected += jump * past
            paid -= jump * past * costs[k]
            bend += jump * cold / 2
            k += 1
        smoothed += weight[n] * value
        earned += weight[n] * paid

        flow = weight[n] * rejected / total
        off_target[n] *= flow
        for pair in range(starts[n], starts[n + 1]):
            on_target[pair] *= flow
        if size == 1:
            hessian[tied[0], tied[0]] += weight[n] * bend
            continue
        together = weight[n] * (bend - rejected * cold) / (total * total)
        for i in range(size):
            hessian[tied[i], tied[i]] += flow * odds[i] * cold
            for j in range(size):
                hessian[tied[i], tied[j]] += together * odds[i] * odds[j]
    return smoothed, exact, earned, hessian, on_target, off_target, cost
