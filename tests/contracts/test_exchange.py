import numpy as np
import pytest

from pipeline.contracts import ExchangeCurve

S = np.linspace(0, 1, 2001)
COSTS = np.array([0.0, 0.2, 0.5, 0.7])


def uniform_bidder(**terms):
    return ExchangeCurve.from_points(S, S * (1 - S), 1 - S, **terms)


def test_one_uniform_bidder_gives_the_closed_form():
    curve = uniform_bidder()
    assert curve.value(COSTS) == pytest.approx(COSTS + (1 - COSTS) ** 2 / 4, abs=1e-6)
    assert curve.best_acceptance(COSTS) == pytest.approx((1 - COSTS) / 2, abs=1e-3)
    assert curve.best_reserve(COSTS) == pytest.approx((1 + COSTS) / 2, abs=1e-3)
    assert (curve.value(3.0), curve.best_reserve(3.0)) == (3.0, np.inf)


def test_a_revenue_share_scales_the_cost_as_in_section_2_3():
    whole, shared = uniform_bidder(), uniform_bidder(revenue_share=0.2)
    assert shared.value(COSTS) == pytest.approx(0.8 * whole.value(COSTS / 0.8))
    assert shared.best_reserve(COSTS) == pytest.approx(whole.best_reserve(COSTS / 0.8), abs=1e-3)


def test_a_fixed_cost_bypasses_the_exchange_above_a_threshold():
    # R(c) − c = (1 − c)² / 4 falls to the fixed cost of 0.04 at c = 0.6.
    curve = uniform_bidder(call_cost=0.04)
    assert curve.highest_cost == pytest.approx(0.6, abs=1e-3)
    assert curve.best_reserve([0.59, 0.61]) == pytest.approx([0.795, np.inf], abs=1e-3)
    assert curve.value(0.2) == pytest.approx(0.2 + 0.16 - 0.04)


@pytest.mark.parametrize("has_fixed_bidder", [False, True])
@pytest.mark.parametrize(("bidders", "spread"), [(2, 1.0), (3, 1.5), (9, 0.4)])
def test_the_grid_of_reserves_costs_under_half_a_percent(bidders, spread, has_fixed_bidder):
    rng = np.random.default_rng(bidders)
    bids = rng.lognormal(0, spread, (2000, bidders))
    bids[:, 0] = np.where(has_fixed_bidder & (rng.random(2000) < 0.5), 2.5, bids[:, 0])
    second, top = np.sort(bids)[:, -2:].T
    weight = rng.uniform(1, 3, 2000)
    curve = ExchangeCurve.from_bids(top, second, weight)
    for cost in (0, 0.5, 2, 5):

        def earned(reserve, cost=cost):
            return np.average(
                np.where(top >= reserve, np.maximum(second, reserve), cost), weights=weight
            )

        assert curve.value(cost) == pytest.approx(earned(curve.best_reserve(cost)))
        assert curve.value(cost) >= 0.995 * max(map(earned, top))


def test_at_first_price_a_reserve_only_rejects():
    paid = np.random.default_rng(0).lognormal(0, 0.5, 5000)
    curve = ExchangeCurve.from_bids(paid, paid)
    assert curve.value(0) == pytest.approx(paid.mean())
    assert curve.value(1.2) == pytest.approx(np.maximum(paid, 1.2).mean(), rel=1e-4)
    assert curve.best_reserve(1.2) == pytest.approx(1.2, abs=0.02)


def test_auctions_that_never_sell_leave_the_impression_to_contracts():
    curve = ExchangeCurve.from_bids(np.full(5, -1.0), np.zeros(5))
    assert (curve.value(2.0), curve.best_reserve(0.0)) == (2.0, np.inf)
