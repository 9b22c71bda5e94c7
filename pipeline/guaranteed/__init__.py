"""Prices and quantities for selling a day's impressions in advance."""

from pipeline.guaranteed.continuous import continuous_sales
from pipeline.guaranteed.planning import plan_sales
from pipeline.guaranteed.sale import Plan, Sale
from pipeline.guaranteed.stochastic import StochasticSolution, solve_stochastic
from pipeline.guaranteed.studies import study_robustness, study_sensitivity
from pipeline.market.curves import Curves

__all__ = [
    "Curves",
    "Plan",
    "Sale",
    "StochasticSolution",
    "continuous_sales",
    "plan_sales",
    "solve_stochastic",
    "study_robustness",
    "study_sensitivity",
]
