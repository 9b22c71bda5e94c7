from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pipeline.contracts import (
    ExchangeCurve,
    Problem,
    Terms,
    frontier,
    gamma_for_quality,
    solve,
    solve_bid_prices,
    tie_flow,
)
from pipeline.contracts.mixture import UserType, fit_user_type
from pipeline.contracts.problem import Exchange, Qualities
from pipeline.contracts.ties import DISCARD
from tests.shared.literal_contracts import dual_value, linear_programme

S = np.linspace(0, 1, 11)
UNIFORM = {"accept_probability": S, "exchange_revenue": S * (1 - S)}


def random_points(rng):
    """A curve that need not be concave."""
    acceptance = np.append(0, rng.random(rng.integers(1, 8)))
    return acceptance, acceptance * rng.uniform(0.2, 3, len(acceptance))


@pytest.mark.parametrize("seed", range(60))
def test_small_cases_equal_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 40), rng.integers(1, 6)
    quality = rng.lognormal(0, 1, shape) if seed % 2 else np.ones(shape)
    quality = np.where(rng.random(shape) < 0.5, quality, -rng.random(shape[1]) * (seed % 3 == 0))
    capacity = rng.dirichlet(np.ones(shape[1])) * rng.choice([0.01, 0.4, 0.9, 1])
    capacity[0] *= seed % 7 > 0
    (acceptance, revenue), gamma = random_points(rng), rng.choice([0, 0.01, 1, 1000])
    found = solve_bid_prices(
        quality=sparse.csr_array(quality) if seed % 4 > 1 else quality,
        capacity=capacity,
        accept_probability=acceptance,
        exchange_revenue=revenue,
        gamma=gamma,
    )
    best, _ = linear_programme(gamma * quality, capacity, [(acceptance, revenue)])
    slack = 1e-8 * (1 + abs(best))
    assert found.primal_value - slack <= best <= found.dual_value + slack
    assert found.is_converged and found.gap <= 1e-6
    literal = dual_value(found.bid_prices, quality, capacity, acceptance, revenue, gamma)
    assert found.dual_value == pytest.approx(literal, abs=slack)


def random_problem(rng, has_penalties):
    count, contracts = rng.integers(2, 30), rng.integers(1, 6)
    matches = rng.random((count, contracts)) < 0.4
    quality = rng.lognormal(0, rng.choice([0, 1]), matches.shape)
    off_target = np.where(rng.random(contracts) < 0.3, -rng.random(contracts), -np.inf)
    penalties = rng.uniform(0, 4, contracts) if has_penalties else np.full(contracts, np.nan)
    points = [random_points(rng) for _ in range(3)]
    problem = Problem(
        Qualities.from_pairs(count, *np.nonzero(matches), quality[matches]),
        rng.dirichlet(np.ones(count)),
        rng.integers(3, size=count),
        Exchange([ExchangeCurve.from_points(*curve) for curve in points]),
        rng.random(contracts) * rng.choice([0.1, 0.6]),
        Terms(off_target, penalties, rng.random(contracts) < 0.3),
        rng.choice([0.1, 1, 10]),
    )
    return problem, problem.gamma * np.where(matches, quality, off_target), points


@pytest.mark.parametrize("seed", range(60))
def test_targeting_penalties_and_at_least_contracts_equal_the_linear_programme(seed):
    problem, worth, points = random_problem(np.random.default_rng(seed), has_penalties=True)
    found, terms = solve(problem), problem.terms
    best, shortfall = linear_programme(
        worth, problem.capacity, points, problem.curve, problem.weight,
        terms.shortfall_penalty, terms.is_at_least,
    )  # fmt: skip
    assert found.primal_value - 1e-7 <= best <= found.dual_value + 1e-7
    assert found.gap <= 1e-6
    assert found.shortfall == pytest.approx(shortfall, abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_without_a_stated_penalty_as_much_is_delivered_as_can_be(seed):
    problem, worth, _ = random_problem(np.random.default_rng(seed), has_penalties=False)
    no_exchange = [(np.zeros(1), np.zeros(1))]
    _, least = linear_programme(
        np.where(np.isfinite(worth), 0, worth), problem.capacity, no_exchange,
        weight=problem.weight, penalties=np.ones(len(problem.capacity)),
    )  # fmt: skip
    assert solve(problem).shortfall.sum() == pytest.approx(least.sum(), abs=1e-4)


def test_bid_prices_can_be_negative():
    # The exchange may sell 20%, which it does at the cost 1 − 2·0.2 = 0.6.
    fine = np.linspace(0, 1, 1001)
    found = solve_bid_prices(
        quality=[[0.1]], capacity=[0.8], accept_probability=fine,
        exchange_revenue=fine * (1 - fine), gamma=1,
    )  # fmt: skip
    assert found.bid_prices == pytest.approx([0.1 - 0.6], abs=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": [0.7, 0.7]}, "need 140.0%"),
        ({"capacity": [0.1]}, "each column"),
        ({"quality": [[1, np.nan]]}, "finite"),
        ({"gamma": -1}, "gamma"),
        ({"accept_probability": 2 * S}, "probability"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_bid_prices(
            **{"quality": [[1, 1]], "capacity": [0.1, 0.1], "gamma": 1} | UNIFORM | change
        )


def problem_of(quality, capacity, gamma=1.0):
    return Problem.from_matrix(quality, capacity, ExchangeCurve.from_points(S, S * (1 - S)), gamma)


def test_the_flow_splits_ties_so_that_each_contract_gets_its_share():
    # Half of the impressions go unsold, and three contracts tie with discarding for all of them.
    (tie,) = tie_flow(problem := problem_of(np.ones((4, 3)), [0.05, 0.1, 0.2]), solve(problem))
    assert tie.probability == pytest.approx(0.5)
    assert tie.shares == pytest.approx({0: 0.1, 1: 0.2, 2: 0.4, DISCARD: 0.3}, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_flow_solves_problem_5(seed):
    rng = np.random.default_rng(seed)
    problem = problem_of(rng.random((12, 4)) < 0.5, rng.dirichlet(np.ones(4)) * 0.8)
    ties = tie_flow(problem, solve(problem))
    flow = [sum(tie.probability * tie.shares.get(a, 0) for tie in ties) for a in range(4)]
    assert flow == pytest.approx(problem.capacity, abs=1e-4)
    assert any(len(tie.shares) > 1 for tie in ties)


@pytest.fixture(scope="module")
def varied():
    rng = np.random.default_rng(0)
    quality = rng.lognormal(0, 1, (60, 2)) * (rng.random((60, 2)) < 0.7)
    return quality, problem_of(quality, [0.2, 0.3])


def test_the_frontier_trades_revenue_for_quality_at_the_best_rate(varied):
    quality, problem = varied
    points = frontier(problem)
    assert (np.diff([point.exchange_revenue for point in points]) < 1e-4).all()
    assert (np.diff([point.quality for point in points]) > -1e-4).all()
    assert points[-1].quality > 1.2 * points[0].quality
    for point in points:
        best, _ = linear_programme(point.gamma * quality, problem.capacity, [(S, S * (1 - S))])
        assert point.exchange_revenue + point.gamma * point.quality == pytest.approx(best, 1e-5)


def test_a_target_quality_is_reached_with_the_least_gamma(varied):
    _, problem = varied
    low, high = (point.quality for point in frontier(problem, [0.01, 100]))
    found = gamma_for_quality(problem, target := (low + high) / 2)
    less = solve(replace(problem, gamma=0.99 * found.gamma)).allocation.quality
    assert less < target <= found.quality
    assert gamma_for_quality(problem, 2 * high).quality == pytest.approx(high, rel=1e-3)


def test_a_fitted_user_type_recovers_the_one_that_was_drawn():
    true = UserType(1.0, np.arange(2), np.array([1.0, -2.0]), np.array([[0.5, 0.3], [0.3, 0.4]]))
    fitted = fit_user_type(1.0, true.contracts, true.draw(50_000, np.random.default_rng(0)))
    assert fitted.mean == pytest.approx(true.mean, abs=0.01)
    assert fitted.covariance == pytest.approx(true.covariance, abs=0.01)
