"""One delivery day's problem, and what its solution asks of each slot."""

from dataclasses import dataclass

import numpy as np

from pipeline.contracts.inventory import Inventory
from pipeline.contracts.problem import Problem, Terms
from pipeline.contracts.solver import BidPrices


@dataclass(frozen=True)
class DeliveryDay:
    inventory: Inventory
    growth: np.ndarray
    """(slots,): the forecast supply over the sample's."""

    impressions: float
    problem: Problem

    @classmethod
    def of(
        cls,
        inventory: Inventory,
        growth: np.ndarray,
        audiences: np.ndarray,
        targets: np.ndarray,
        terms: Terms,
        gamma: float,
    ) -> DeliveryDay:
        """`audiences` (contracts,) gives each contract's place among those of the inventory."""
        rows = inventory.row_impressions(growth)
        total, qualities = float(rows.sum()), inventory.qualities.of_contracts(audiences)
        weight, exchange = rows / total, inventory.exchange
        problem = Problem(
            qualities, weight, inventory.curve, exchange, targets / total, terms, gamma
        )
        return cls(inventory, growth, total, problem)

    @property
    def matching(self) -> np.ndarray:
        """(contracts,): the impressions within each one's targeting."""
        pairs, count = self.problem.qualities, len(self.problem.capacity)
        shares = np.bincount(pairs.contracts, self.problem.weight[pairs.rows], count)
        return self.impressions * shares

    def taken(self, solution: BidPrices, is_counted: np.ndarray) -> np.ndarray:
        """(slots,): what some contracts take. More than a contract is owed commits nothing."""
        problem, allocation = self.problem, solution.allocation
        pairs = problem.qualities
        owed = np.minimum(problem.capacity / np.maximum(allocation.delivered, 1e-300), 1)
        counted = is_counted * owed
        rows = np.bincount(pairs.rows, allocation.on_target * counted[pairs.contracts], len(pairs))
        rows = rows + allocation.off_target * (allocation.off_shares @ counted)
        return self.inventory.by_slot(rows / problem.weight, self.growth)

    def opportunity_costs(self, solution: BidPrices) -> np.ndarray:
        """(slots,): the mean worth to contracts of the impressions for which a floor matters.

        An impression counts by its chance of a sale, so that those which contracts need at any
        price do not drive up the floor of the rest.
        """
        problem, allocation, inventory = self.problem, solution.allocation, self.inventory
        starts, acceptance = problem.exchange.arrays[:2]
        # What is within a few temperatures of 0 is a tie with discarding.
        cost = np.where(allocation.cost > 8 * solution.temperature, allocation.cost, 0.0)
        cost = np.minimum(cost, problem.exchange.highest_costs[problem.curve])
        pairs = problem.qualities
        unsold = np.bincount(pairs.rows, allocation.on_target, len(pairs)) + allocation.off_target
        usual = np.maximum(acceptance[starts[problem.curve]], 1e-9)
        counts = np.where(cost > 0, np.clip((1 - unsold / problem.weight) / usual, 1e-6, 1), 1.0)
        total = inventory.slot_impressions * self.growth - inventory.by_slot(
            1 - counts, self.growth
        )
        return inventory.by_slot(counts * cost, self.growth) / total
