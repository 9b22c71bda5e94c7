from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from pipeline.guaranteed import continuous_sales, plan_sales
from tests.guaranteed.markets import arrival_means, random_sale

SLOT_14, SLOT_27 = (2.0506, 0.2, 442, 0.2), (1.7932, 0.2, 2466, 0.2)


def test_sales_meet_the_corrected_closed_form():
    assert continuous_sales(*SLOT_14, 0.3, 30) == pytest.approx(272.070, abs=1e-3)


@pytest.mark.parametrize(
    ("buyers", "sales", "min_price", "markup"),
    [
        (SLOT_14, 1207.128, -np.inf, -0.093171),
        (SLOT_14, 1207.128, 0, -0.093874),
        (SLOT_27, 5067.48, -np.inf, -0.031408),
    ],
)
def test_the_papers_examples_need_the_reference_markups(buyers, sales, min_price, markup):
    found = optimize.brentq(lambda m: continuous_sales(*buyers, m, 30, min_price) - sales, -0.2, 1)
    assert found == pytest.approx(markup, abs=1e-6)


def solve_literally(sale, shares=500):
    """Algorithm 2 of the paper, on an even grid of shares, with bisection for each markup."""
    tau = np.arange(sale.days_left)[::-1]
    buyers = arrival_means(sale, "continuous")[-sale.days_left :]
    sensitivity = sale.alpha * (1 + sale.beta * tau)
    spot = sale.curves.spot_price(sale.demand / sale.supply)
    floor = sale.min_price_ratio * spot / 0.95
    sold = np.linspace(0, sale.deliverable * (1 - 1e-9), shares)[1:]
    xi = (sale.demand - sold) / (sale.supply - sold)
    cap = sale.curves.price_cap(xi, 1)[:, None]
    low, high = np.full(cap.shape, -100.0), np.full(cap.shape, 100.0)

    def schedule(markup):
        prices = np.where(
            tau == 0, cap, np.minimum(np.maximum(markup + 1 / sensitivity, floor), cap)
        )
        return prices, buyers * np.exp(-sensitivity * prices)

    for _ in range(50):
        middle = (low + high) / 2
        is_more = (schedule(middle)[1].sum(axis=1) >= sold)[:, None]
        low, high = np.where(is_more, middle, low), np.where(is_more, high, middle)
    prices, sales = schedule(low)
    mean_price = (prices * sales).sum(axis=1) / sales.sum(axis=1)
    revenue = 0.95 * mean_price * sold + (sale.supply - sold) * sale.curves.spot_price(xi)
    is_possible = (sales.sum(axis=1) >= sold) & (cap[:, 0] >= floor)
    return revenue[is_possible].max(initial=sale.supply * spot)


def test_the_search_finds_what_500_shares_find():
    rng = np.random.default_rng(0)
    for _ in range(150):
        sale = random_sale(rng)
        assert plan_sales(sale).revenue == pytest.approx(solve_literally(sale), rel=0.005)


def test_prices_never_fall_and_end_at_the_cap():
    rng, selling = np.random.default_rng(1), 0
    for _ in range(100):
        plan = plan_sales(random_sale(rng))
        prices, caps = plan.prices[plan.sales > 0], plan.price_caps[plan.sales > 0]
        if len(prices):
            selling += 1
            assert np.all(np.diff(prices) >= 0)
            assert plan.sales[-1] == 0 or prices[-1] == caps[-1]
    assert selling > 50


def test_no_other_prices_sell_as_many_for_more():
    sale = replace(random_sale(np.random.default_rng(3)), days_left=12, min_price_ratio=0.0)
    sale = replace(sale, alpha=2 / sale.curves.phi[4], beta=0.2, deliverable=np.inf)
    plan = plan_sales(sale)
    buyers, tau = arrival_means(sale, "continuous")[-12:], np.arange(12)[::-1]
    cap = plan.price_caps[-1]

    def sales(prices):
        return buyers * np.exp(-sale.alpha * (1 + sale.beta * tau) * prices) / plan.quantity

    best = optimize.minimize(
        lambda prices: -prices @ sales(prices),
        np.full(12, cap),
        bounds=[(0, cap)] * 11 + [(cap, cap)],
        constraints={"type": "eq", "fun": lambda prices: sales(prices).sum() - 1},
        tol=1e-12,
    )
    assert len(set(plan.prices[-12:])) > 3
    assert plan.pg_revenue == pytest.approx(-0.95 * best.fun * plan.quantity, rel=1e-5)
