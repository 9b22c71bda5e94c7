"""Splitting impressions between signed contracts and the exchange.

Names load on first use, so that an ad server can import `Policy` without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.contracts.exchange import ExchangeCurve
    from pipeline.contracts.policy import Offer, Policy
    from pipeline.contracts.problem import Problem, Terms
    from pipeline.contracts.solver import BidPrices, solve, solve_bid_prices
    from pipeline.contracts.ties import tie_flow
    from pipeline.contracts.tradeoff import frontier, gamma_for_quality

__all__ = [
    "BidPrices",
    "ExchangeCurve",
    "Offer",
    "Policy",
    "Problem",
    "Terms",
    "frontier",
    "gamma_for_quality",
    "solve",
    "solve_bid_prices",
    "tie_flow",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in ("policy", "exchange", "problem", "solver", "ties", "tradeoff"):
            if name in vars(loaded := import_module(f"{__name__}.{module}")):
                return getattr(loaded, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
