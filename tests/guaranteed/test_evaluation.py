from dataclasses import replace

import numpy as np
import pytest

from pipeline.guaranteed import Curves, Plan, Sale, plan_sales
from pipeline.guaranteed.evaluation import DeliveryDays, score_plans
from pipeline.market.demand import BidDistribution

SHARES = (np.arange(20_000) + 0.5) / 20_000
XI = np.linspace(2, 14, 13)[None]
PHI = 1.2 * (1 - np.exp(-(XI - 1) / 4))
ONE = np.ones(1)
SALE = Sale(Curves(XI, PHI, 0.4 * PHI, 1.6 * PHI), 1000 * ONE, 6000 * ONE, 1.2 * ONE)


def delivery(bids, size=1.0, spot=PHI[0, 4]):
    histogram = BidDistribution(bids, np.ones(len(bids)))
    return DeliveryDays(1000 * size * ONE, 6000 * size * ONE, spot * ONE, ONE < 0, [histogram])


@pytest.mark.parametrize("model", ["continuous", "stochastic"])
@pytest.mark.parametrize("committed", [0, 300])
@pytest.mark.parametrize("size", [1, 0.1])
def test_a_day_whose_bids_are_the_models_realises_the_plan(model, committed, size):
    sale = replace(SALE, committed=committed * ONE)
    plan = plan_sales(sale, model)
    score = score_plans(sale, plan, model, delivery(-np.log(1 - SHARES) / 1.2, size))
    assert 0 < plan.quantity <= 1000 - committed
    assert score.sold == pytest.approx(size * plan.quantity, rel=0.005)
    expected = size * (plan.revenue + committed * PHI[0, 4])
    assert score.realised_revenue == pytest.approx(expected, rel=0.002)


def test_eager_buyers_get_no_more_than_was_on_offer():
    plan = plan_sales(SALE)
    score = score_plans(SALE, plan, "continuous", delivery(100 + SHARES, size=3))
    assert score.sold == pytest.approx(plan.quantity)


def test_under_stress_the_highest_bidders_leave():
    prices, sales = np.full((1, 30), np.nan), np.zeros((1, 30))
    prices[0, -1], sales[0, -1] = 0.5, 150
    plan = Plan(prices, prices, sales, ONE, ONE, ONE)
    score = score_plans(SALE, plan, "continuous", delivery(SHARES, spot=5 / 7))
    # The second-highest of six bids that are uniform up to b has the mean 5b/7.
    expected = 0.95 * 0.5 * 150 + 850 * 5 / 7 * (1 - 150 / 6000)
    assert score.stressed_revenue == pytest.approx(expected, rel=1e-4)
    assert score.realised_revenue > 0.95 * 0.5 * 150 + 850 * 5 / 7
