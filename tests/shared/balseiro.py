"""The publishers of Balseiro et al., and their experiment. The benchmarks use this too."""

import json
import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from pipeline.contracts.control import Control
from pipeline.contracts.exchange import ExchangeCurve
from pipeline.contracts.mixture import UserType, sample_mixture
from pipeline.contracts.problem import Problem
from pipeline.contracts.replay import NOT_CALLED, Stream, replay
from tests.shared.project import real_data

TABLE_3 = {
    0.001: (1829.4, 1443.1, 1459.8),
    0.01: (1834.9, 1446.6, 1468.0),
    0.05: (1859.2, 1485.4, 1504.6),
    0.1: (1887.9, 1536.7, 1550.4),
    0.25: (1994.2, 1706.8, 1687.8),
    0.5: (2193.7, 1896.2, 1916.8),
    1: (2614.6, 2228.1, 2374.7),
    2.5: (3951.1, 3186.2, 3747.4),
    5: (6283.9, 4727.9, 6057.4),
    10: (11060.4, 7820.8, 10857.0),
    100: (98570.7, 64573.5, 98527.3),
}
"""For each γ, the paper's yields of the bid-price, greedy and static-price policies."""

_TYPE = re.compile(r"prob: (\S+) advertisers: (\[.*?\]) mean: (\[.*?\]) cov: (\[.*?\])")


@dataclass
class Publisher:
    capacity: np.ndarray
    acceptance: np.ndarray
    revenue: np.ndarray
    types: list

    def draw(self, count, seed):
        pairs = sample_mixture(self.types, count, np.random.default_rng(seed))
        shape = (count, len(self.capacity))
        return sparse.csr_array((pairs.values, pairs.contracts, pairs.starts), shape)

    def arguments(self, quality, gamma):
        return {
            "quality": quality,
            "capacity": self.capacity,
            "accept_probability": self.acceptance,
            "exchange_revenue": self.revenue,
            "gamma": gamma,
        }


def publisher(number):
    folder = real_data("balseiro")
    capacity = np.loadtxt(folder / f"pub{number}-ads.txt", usecols=3)
    acceptance, _, revenue = np.loadtxt(folder / f"pub{number}-adx.txt", skiprows=1).T
    types = []
    for found in _TYPE.findall((folder / f"pub{number}-types.txt").read_text()):
        probability, contracts, mean, triangle = map(json.loads, found)
        lower = np.zeros((len(mean), len(mean)))
        lower[np.tril_indices(len(mean))] = triangle
        covariance = lower + np.tril(lower, -1).T
        types.append(
            UserType(probability, np.array(contracts, int) - 1, np.array(mean), covariance)
        )
    return Publisher(capacity, acceptance, revenue, types)


def sample_of_publisher_3():
    path = real_data("balseiro") / "pub3-sample.txt.gz"
    return pl.read_csv(path, has_header=False, infer_schema=False).cast(pl.Float64).to_numpy()


def simulated_yields(source, training, gamma, impressions=400_000, seed=1):
    """Section 6.3: solve on one sample, and run each policy on a new one. Yields per impression."""
    # A bid is drawn as its rank, so the reserve that sells with probability s is 1 − s.
    curve = ExchangeCurve.from_points(source.acceptance, source.revenue, 1 - source.acceptance)
    problem = Problem.from_matrix(training, source.capacity, curve, gamma)
    rng, order = np.random.default_rng(seed), np.arange(impressions)
    stream = Stream(
        sample_mixture(source.types, impressions, rng),
        order,
        0 * order,
        rng.random(impressions),
        np.zeros(impressions),
        impressions - order.astype(float),
        rng.random((impressions, 2)),
    )
    targets, static = np.rint(source.capacity * impressions), problem.at_static_price()
    control = Control.solved(problem, targets, impressions)
    yields = {}
    for name, (model, steering) in {
        "bid_price": (problem, control),
        "greedy": (problem, control.greedy()),
        "static_price": (static, Control.solved(static, targets, impressions)),
    }.items():
        delivery, (corners,) = replay(model, steering, targets, stream), model.exchange.curves
        assert not delivery.owed.any()
        sold = delivery.corner[delivery.corner != NOT_CALLED]
        sold = sold[stream.top[delivery.corner != NOT_CALLED] >= corners.reserves[sold]]
        revenue = (corners.revenue[sold] / corners.acceptance[sold]).sum()
        yields[name] = (revenue + gamma * delivery.quality) / impressions
    return yields
