"""The reserve policies. A new one is a module, and a line here."""

from pipeline.reserves.papers.policies import (
    averages,
    bayesian,
    constant,
    empirical,
    one_shot,
    optimal_auction,
)
from pipeline.reserves.papers.policies.model import Policy

POLICIES: dict[str, Policy] = {
    "zero": constant.ZERO,
    "fixed": constant.FIXED,
    "average": averages.AVERAGE,
    "weighted_linear": averages.WEIGHTED_LINEAR,
    "optimal_auction": optimal_auction.POLICY,
    "one_shot": one_shot.POLICY,
    "bayesian_univariate": bayesian.UNIVARIATE,
    "bayesian_bivariate": bayesian.BIVARIATE,
    "empirical": empirical.POLICY,
}
