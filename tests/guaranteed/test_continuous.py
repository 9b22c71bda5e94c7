import numpy as np
import pytest
from scipy import optimize

from pipeline.guaranteed.continuous import Demand, continuous_sales, solve_continuous
from pipeline.market.curves import Curves

SLOT_14, SLOT_27 = Demand(2.0506, 0.2, 442, 0.2), Demand(1.7932, 0.2, 2466, 0.2)


def test_sales_meet_the_corrected_closed_form():
    assert continuous_sales(SLOT_14, 0.3, 30, -np.inf) == pytest.approx(272.070, abs=1e-3)


@pytest.mark.parametrize(
    ("demand", "sales", "min_price", "markup"),
    [
        (SLOT_14, 1207.128, -np.inf, -0.093171),
        (SLOT_14, 1207.128, 0, -0.093874),
        (SLOT_27, 5067.48, -np.inf, -0.031408),
    ],
)
def test_the_papers_examples_need_the_reference_markups(demand, sales, min_price, markup):
    found = optimize.brentq(lambda m: continuous_sales(demand, m, 30, min_price) - sales, -0.2, 1)
    assert found == pytest.approx(markup, abs=1e-6)


def test_a_schedule_rises_to_its_cap_and_beats_selling_nothing():
    xi = np.array([2.0, 20.0])
    curves = Curves(xi, np.array([0.3, 0.9]), np.array([0.3, 0.3]), np.array([1.0, 2.0]), "test")
    plan = solve_continuous(
        2847,
        17691,
        SLOT_14,
        curves,
        sale_days=30,
        risk_aversion=1,
        expected_penalty=0.05,
        min_price=0.2,
    )
    assert np.all(np.diff(plan.prices) >= 0)
    assert plan.prices[0] >= 0.2
    assert plan.prices[-1] == plan.price_cap
    assert plan.pg_revenue + plan.rtb_revenue > 2847 * np.interp(17691 / 2847, xi, [0.3, 0.9])
