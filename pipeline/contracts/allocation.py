"""Bid prices for contracts whose quality is 1 on a match.

Balseiro, Feldman, Mirrokni and Muthukrishnan, "Yield Optimization of Display Advertising with Ad
Exchange", section 4.1. Impressions that match the same contracts are one type, so the
deterministic problem is a small linear programme, and the bid prices are its duals.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse


@dataclass(frozen=True)
class Allocation:
    bid_prices: np.ndarray
    shortfall: np.ndarray
    taken: np.ndarray
    """(types,): the share of each type that goes to contracts."""

    opportunity_cost: np.ndarray
    """(types,)"""


def allocate(
    matches: np.ndarray,
    supply: np.ndarray,
    acceptance: np.ndarray,
    revenue: np.ndarray,
    targets: np.ndarray,
    gamma: float,
) -> Allocation:
    """`matches` is (types, contracts). `acceptance` and `revenue` are (types, reserves): what an
    impression of a type does on the exchange at each candidate reserve."""
    (types, contracts), reserves = matches.shape, acceptance.shape[1]
    of_type, of_contract = np.nonzero(matches)
    links = np.arange(len(of_type))
    per_type = sparse.kron(sparse.eye(types), np.ones((1, reserves)))
    to_type = sparse.coo_array((np.ones(len(links)), (of_type, links)), (types, len(links)))
    to_contract = sparse.coo_array(
        (np.ones(len(links)), (of_contract, links)), (contracts, len(links))
    )
    # A missed impression costs more than any sale, so contracts are met wherever they can be.
    penalty = 2 * (revenue / np.maximum(acceptance, 1e-12)).max() + 1
    gains = np.concatenate([revenue.ravel(), np.full(len(links), gamma), -penalty + 0 * targets])
    sold = per_type.multiply(acceptance.ravel() - 1)
    solved = optimize.linprog(
        -gains,
        A_ub=sparse.hstack([sold, to_type, sparse.coo_array((types, contracts))]),
        b_ub=np.zeros(types),
        A_eq=sparse.block_array(
            [[per_type, None, None], [None, to_contract, sparse.eye(contracts)]]
        ),
        b_eq=np.concatenate([supply, targets]),
    )
    if not solved.success:
        raise RuntimeError(f"The allocation could not be solved: {solved.message}")
    assigned = solved.x[types * reserves : -contracts]
    return Allocation(
        bid_prices=-solved.eqlin.marginals[types:],
        shortfall=solved.x[-contracts:],
        taken=to_type @ assigned / supply,
        opportunity_cost=-solved.ineqlin.marginals,
    )
