from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

from pipeline.market.estimators import fit_polynomial, fit_sigmoid
from pipeline.market.fitting import ESTIMATORS, Hours, fit_curves
from pipeline.market.lognormal import LogNormal

SHAPES = {
    "lognormal": lambda xi: LogNormal(0, 0.8).second_moment(xi),
    "polynomial": lambda xi: 2 + 0.01 * (xi - 6) ** 3,
    "sigmoid": lambda xi: 0.5 + special.expit(3 * (xi - 5)),
    "local_regression": lambda xi: xi / 3 + 0.5 * np.sin(0.66 * xi) + 0.6 * np.maximum(xi - 7, 0),
}


def week(*shapes, noise=0.003, days=7):
    rng, size = np.random.default_rng(0), (len(shapes), 24 * days)
    xi = rng.uniform(2, 10, size)
    phi = np.array([shape(row) for shape, row in zip(shapes, xi, strict=True)])
    phi *= 1 + rng.normal(0, noise, size)
    day = np.broadcast_to(np.arange(24 * days) // 24, size)
    return Hours(day, rng.integers(50, 500, size).astype(float), xi, phi, 0.5 * phi, 1.5 * phi)


def fit(hours, is_first_price=False, **options):
    count = len(hours.xi)
    return fit_curves(hours, np.full(count, is_first_price), np.full(count, 0.8), **options)


def test_each_estimator_is_chosen_for_its_own_shape():
    found = fit(week(*SHAPES.values()))
    assert list(found.method) == list(SHAPES)
    for row, shape in enumerate(SHAPES.values()):
        # The level is set by the revenue paid, so only the shape is the estimator's.
        ratio = found.curves.phi[row] / shape(found.curves.xi[row])
        assert ratio == pytest.approx(ratio.mean(), rel=0.1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_curves_keep_their_shape_and_reproduce_the_revenue(estimator):
    hours = week(*SHAPES.values(), lambda xi: 3 - xi / 5, noise=0.2)
    curves = fit(hours, estimator=estimator).curves
    assert (np.diff(curves.phi) >= 0).all() and (np.diff(curves.pi) >= 0).all()
    assert (curves.phi <= curves.pi).all() and (curves.psi >= 0).all()
    supply, demand = hours.supply.sum(axis=1), (hours.supply * hours.xi).sum(axis=1)
    paid = (hours.supply * hours.phi).sum(axis=1)
    assert supply * curves.spot_price(demand / supply) == pytest.approx(paid)


def test_the_smoothers_match_numpy_and_scipy():
    hours = week(SHAPES["sigmoid"], noise=0.05)
    (x,), (y,), (weight,) = given = hours.xi, hours.phi, hours.supply
    grid = np.linspace(2, 10, 12)
    cubic = np.polyval(np.polyfit(x, y, 3, w=np.sqrt(weight)), grid)
    assert fit_polynomial(*given, grid[None])[0] == pytest.approx(cubic, abs=0.015)

    def sigmoid(x, base, height, steepness, middle):
        return base + height * special.expit(steepness * (x - middle))

    best = optimize.curve_fit(sigmoid, x, y, [0, 1, 1, 6], sigma=weight**-0.5)[0]
    assert fit_sigmoid(*given, grid[None])[0] == pytest.approx(sigmoid(grid, *best), abs=0.015)


def test_one_day_cannot_be_held_out():
    found = fit(week(SHAPES["sigmoid"], days=1))
    assert found.method[0] == "lognormal" and np.isnan(found.held_out_error[0])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_fixed_number_of_bidders_gives_flat_curves(estimator):
    hours = week(lambda xi: 1 + 0 * xi, noise=0.1)
    curves = fit(replace(hours, xi=np.full(hours.xi.shape, 3.0)), estimator=estimator).curves
    paid = np.average(hours.phi, weights=hours.supply)
    assert curves[0].spot_price([1, 3, np.inf]) == pytest.approx(paid, rel=1e-2)


@pytest.mark.parametrize("is_first_price", [False, True])
def test_payments_alone_give_the_top_bid_of_the_assumed_bidders(is_first_price):
    bids = np.sort(np.random.default_rng(0).lognormal(0, 0.8, (200_000, 4)))
    paid = bids[:, -1 if is_first_price else -2]
    figures = (0, 100, np.nan, paid.mean(), paid.std(), np.nan)
    curves = fit(Hours(*(np.full((1, 24), value) for value in figures)), is_first_price).curves
    assert (curves.xi[0, -1], curves.phi[0, -1]) == pytest.approx((4, paid.mean()))
    assert curves.pi[0, -1] == pytest.approx(bids[:, -1].mean(), rel=0.01)
