"""The tie-breaking flow of Balseiro et al., section 4.3, as a table.

The paper solves its flow problem (5) after the bid prices. Here the solver has solved it already:
odds of exp((γq − v) / T) give the flow of greatest entropy. They need no list of the ties, so they
also cover one that the sample did not hold, or that arises once a contract is full.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.contracts.problem import Problem
from pipeline.contracts.solver import BidPrices

DISCARD = -1
_LEAST_SHARE = 1e-6


@dataclass(frozen=True)
class Tie:
    probability: float
    """That exactly these choices are best, and the exchange does not buy the impression."""

    shares: dict[int, float]
    """The chance of each: a contract's number, or `DISCARD`."""


def tie_flow(problem: Problem, solution: BidPrices) -> list[Tie]:
    """Each set of best choices, the likeliest first. A set of one is listed too."""
    pairs, allocation = problem.qualities, solution.allocation
    elsewhere = np.append(allocation.off_shares, 1 - allocation.off_shares.sum())
    flows: dict[tuple[int, ...], np.ndarray] = {}
    for row, (first, last) in enumerate(zip(pairs.starts[:-1], pairs.starts[1:], strict=True)):
        flow = allocation.off_target[row] * elsewhere
        flow[pairs.contracts[first:last]] += allocation.on_target[first:last]
        if len(tied := np.flatnonzero(flow > _LEAST_SHARE * flow.sum())):
            members = tuple(DISCARD if a == len(flow) - 1 else int(a) for a in tied)
            flows[members] = flows.get(members, 0.0) + flow[tied]
    ties = [
        Tie(float(flow.sum()), dict(zip(members, (flow / flow.sum()).tolist(), strict=True)))
        for members, flow in flows.items()
    ]
    return sorted(ties, key=lambda tie: -tie.probability)
