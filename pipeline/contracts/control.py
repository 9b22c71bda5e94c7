"""What a delivery policy steers by, for the bid-price policy and its baselines."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.contracts.problem import Problem
from pipeline.contracts.solver import BidPrices, solve


def solve_with_control(problem: Problem) -> BidPrices:
    """Bid prices that make up for what the control sells.

    A contract in need switches the control off, so no plan gives up impressions for it.
    """
    if problem.exchange.control_share:
        solution = solve(replace(problem, exchange=problem.exchange.with_control()))
        if solution.shortfall.max(initial=0) < 1e-9:
            return solution
    return solve(problem)


@dataclass(frozen=True)
class Control:
    """Arrays are (contracts,)."""

    bid_prices: np.ndarray
    temperature: float
    shortfall: np.ndarray
    """The impressions that the plan does not expect to deliver."""

    reach: np.ndarray
    """The share of impressions that a contract would get if the exchange were not called."""

    is_paced: bool = False
    """Whether contracts are served evenly and first, whatever the exchange would pay."""

    @classmethod
    def of(cls, problem: Problem, solution: BidPrices, impressions: float) -> Control:
        pairs = problem.qualities
        worth = problem.gamma * pairs.values - solution.bid_prices[pairs.contracts]
        best = np.full(len(pairs), -np.inf)
        np.maximum.at(best, pairs.rows, worth)
        odds = np.exp((worth - best[pairs.rows]) / solution.temperature)
        shares = problem.weight[pairs.rows] * odds / np.bincount(pairs.rows, odds)[pairs.rows]
        reach = np.maximum(np.bincount(pairs.contracts, shares, len(problem.capacity)), 1e-12)
        shortfall = np.rint(solution.shortfall * impressions).astype(np.int64)
        return cls(solution.bid_prices, solution.temperature, shortfall, reach)

    @classmethod
    def solved(cls, problem: Problem, owed: np.ndarray, impressions: float) -> Control:
        """Bid prices for what is owed, out of the impressions that are left."""
        problem = replace(problem, capacity=np.maximum(owed, 0) / impressions)
        return cls.of(problem, solve_with_control(problem), impressions)

    def greedy(self) -> Control:
        """The best quality wins, with no regard to capacity: every bid price is 0."""
        return replace(self, bid_prices=0 * self.bid_prices, temperature=self.temperature / 1000)

    def contracts_first(self) -> Control:
        return replace(self.greedy(), is_paced=True)

    def entries(self) -> list[dict[str, Any]]:
        """Each contract's part, as an exported plan holds it."""
        return [
            {"bid_price": float(price), "shortfall": int(shortfall), "reach": float(reach)}
            for price, shortfall, reach in zip(
                self.bid_prices, self.shortfall, self.reach, strict=True
            )
        ]
