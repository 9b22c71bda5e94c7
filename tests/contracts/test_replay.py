import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.contracts import ExchangeCurve, Problem, solve
from pipeline.contracts.control import Control
from pipeline.contracts.problem import Qualities
from pipeline.contracts.replay import NOBODY, Stream, replay
from tests.shared.literal_contracts import dynamic_programme

S = np.linspace(0, 1, 21)
CURVE = ExchangeCurve.from_points(S, S * (1 - S), 1 - S)


def arrivals(types, kinds, bids, rng):
    """One bidder, and a known number of impressions."""
    count, matches = len(kinds), types > 0
    return Stream(
        Qualities.from_pairs(len(types), *np.nonzero(matches), types[matches]),
        kinds,
        0 * kinds,
        bids,
        np.zeros(count),
        count - np.arange(count, dtype=float),
        rng.random((count, 2)),
    )


@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 200),
    contracts=st.integers(1, 5),
    load=st.sampled_from([0.1, 0.6, 1.0]),
    is_all_ties=st.booleans(),
    bid_scale=st.sampled_from([0, 1, 100]),
)
def test_feasible_contracts_are_delivered_exactly_on_every_path(
    seed, count, contracts, load, is_all_ties, bid_scale
):
    rng = np.random.default_rng(seed)
    types = np.ones((6, contracts))
    if not is_all_ties:
        types = rng.lognormal(0, 1, types.shape) * (rng.random(types.shape) < 0.5)
        types[0] = 0
    targets = rng.multinomial(round(load * count), rng.dirichlet(np.ones(contracts)))
    problem = Problem.from_matrix(types, targets / count, CURVE, 1.0)
    control = Control.solved(problem, targets, count)
    # The path need not look like the sample, nor the bids like the curve.
    kinds = rng.choice(6, count, p=rng.dirichlet(np.full(6, 0.3)))
    stream = arrivals(types, kinds, bid_scale * rng.random(count), rng)
    for steering, again in [
        (control, []),
        (control, [count // 2]),
        (control.greedy(), []),
        (control.contracts_first(), []),
    ]:
        delivery = replay(problem, steering, targets, stream, again)
        served = delivery.winner[delivery.winner != NOBODY]
        assert np.bincount(served, minlength=contracts).tolist() == targets.tolist()
        assert not delivery.payment[delivery.winner != NOBODY].any()


def test_ties_are_broken_so_that_delivery_is_even():
    rng, count, targets = np.random.default_rng(0), 40_000, np.array([4000, 8000, 16_000])
    types = np.ones((1, 3))
    problem = Problem.from_matrix(types, targets / count, CURVE, 1.0)
    stream = arrivals(types, np.zeros(count, int), rng.random(count), rng)
    delivery = replay(problem, Control.solved(problem, targets, count), targets, stream)
    by_noon = np.bincount(delivery.winner[: count // 2] + 1)[1:]
    assert by_noon == pytest.approx(targets / 2, rel=0.05)
    # The exchange may have 30%, for which one uniform bidder pays 0.7 each.
    assert delivery.payment.mean() == pytest.approx(0.21, rel=0.02)


@pytest.mark.parametrize(("horizon", "gamma"), [(10, 1.0), (30, 0.2), (30, 1.0)])
def test_the_policy_lies_between_theorem_2_and_the_dynamic_programme(horizon, gamma):
    types, shares = np.array([[1, 0], [0, 2], [1.5, 1.5], [0, 0.0]]), np.array([0.3, 0.3])
    targets = np.rint(shares * horizon).astype(int)
    problem = Problem.from_matrix(types, shares, CURVE, gamma)
    solution, rng = solve(problem), np.random.default_rng(0)
    control, yields = Control.of(problem, solution, horizon), []
    for _ in range(3000):
        stream = arrivals(types, rng.integers(4, size=horizon), rng.random(horizon), rng)
        delivery = replay(problem, control, targets, stream)
        yields.append(delivery.payment.sum() + gamma * delivery.quality)
    ours, error = np.mean(yields), 3 * np.std(yields) / len(yields) ** 0.5

    best = dynamic_programme(types, np.full(4, 0.25), targets, horizon, S, S * (1 - S), gamma)
    deterministic, rho = horizon * solution.dual_value, np.append(shares, 0.4)
    constant = np.sqrt(2 / 3 * ((1 - rho) / rho).sum())
    assert (1 - constant / horizon**0.5) * deterministic <= ours - error
    assert ours - error <= best <= deterministic
    assert ours >= 0.9 * best


def test_solving_again_recovers_from_a_wrong_forecast():
    # The contract needs 70%. The plan believed that it needed 40%, which goes unsold anyway.
    rng, count, targets = np.random.default_rng(0), 20_000, np.array([14_000])
    problem = Problem.from_matrix(np.ones((1, 1)), [0.4], CURVE, 1.0)
    control = Control.of(problem, solve(problem), count)
    stream = arrivals(np.ones((1, 1)), np.zeros(count, int), rng.random(count), rng)
    once, often = (
        replay(problem, control, targets, stream, again).payment.mean()
        for again in ([], range(500, count, 2000))
    )
    # Left alone, it sells half at 0.5 until noon, and must then give the contract everything.
    assert once == pytest.approx(0.5**3, rel=0.03)
    assert often == pytest.approx(0.3 * 0.7, rel=0.03)
