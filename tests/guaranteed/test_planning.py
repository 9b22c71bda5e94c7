from dataclasses import replace

import numpy as np
import pytest

from pipeline.guaranteed import (
    Curves,
    Sale,
    plan_sales,
    solve_stochastic,
    study_robustness,
    study_sensitivity,
)
from tests.guaranteed.markets import arrival_means, random_sale, simulate_buyers

BOTH = pytest.mark.parametrize("model", ["continuous", "stochastic"])
XI = np.linspace(2, 14, 13)
PHI = 1.2 * (1 - np.exp(-(XI - 1) / 4))
SALE = Sale(Curves(XI, PHI, 0.4 * PHI, 1.6 * PHI), supply=20_000, demand=120_000, alpha=1.2)


def solve_exactly(sale):
    first, arrivals = 30 - sale.days_left, arrival_means(sale, "stochastic")
    most_xi = (sale.demand - sale.deliverable) / max(sale.supply - sale.deliverable, 1e-300)

    def cap(step, xi):
        allowed = sale.curves.price_cap(xi, 10 * np.exp(-0.1 * (first + step)))
        return np.where(np.minimum(xi, 1e300) <= most_xi, allowed, -1)

    return solve_stochastic(
        supply=int(sale.supply),
        demand=sale.demand,
        arrivals=np.append(arrivals[: first + 1].sum(), arrivals[first + 1 :]),
        alpha=sale.alpha,
        beta=sale.beta,
        spot_price=sale.curves.spot_price,
        price_cap=cap,
        min_price=sale.min_price_ratio * sale.curves.spot_price(sale.demand / sale.supply) / 0.95,
    )


@pytest.mark.parametrize("waves", [2, None], ids=["smooth cap", "sawtooth cap"])
def test_the_nightly_stochastic_plan_is_within_half_a_percent_of_the_exact_one(waves):
    rng, selling = np.random.default_rng(0), 0
    for _ in range(300):
        sale = random_sale(rng, waves=waves)
        plan, exact = plan_sales(sale, "stochastic"), solve_exactly(sale)
        assert plan.revenue >= 0.995 * exact.revenue
        # Only by selling out at the cap can it earn more than the paper's model.
        if plan.quantity < sale.deliverable * (1 - 1e-6):
            assert plan.revenue <= 1.005 * exact.revenue
            selling += plan.quantity > 0
    assert selling > 100


@pytest.mark.parametrize("scale", [1, 7])
def test_the_best_sale_is_found_where_the_cap_allows_only_a_narrow_island(scale):
    xi = np.linspace(3.2773, 11.7015, 12)
    phi = 0.3482 * (xi / xi[0]) ** 0.2283
    psi = np.array([185, 344, 376, 232, 130, 224, 372, 350, 191, 136, 267, 387]) / 1000
    terms = {"arrival_share": 0.4556, "days_left": 2, "min_price_ratio": 0.0}
    curves, supply = Curves(xi, phi, psi, 1.4427 * phi), 5000.0 * scale
    sale = Sale(curves, supply, 5.4622 * supply, 2.3156, deliverable=supply, **terms)
    assert plan_sales(sale, "stochastic").revenue >= 0.995 * solve_exactly(sale).revenue


@BOTH
def test_a_plan_keeps_its_bounds_and_its_sales_follow_from_its_prices(model):
    rng = np.random.default_rng(1)
    for _ in range(200):
        booked, committed = rng.choice([0, 200, 1400]), rng.choice([0, 500])
        sale = random_sale(rng, booked=booked, committed=committed)
        plan, left = plan_sales(sale, model), 5000 - booked - committed
        demand = sale.demand * (1 - committed / 5000) - booked
        spot = sale.curves.spot_price(demand / left)
        assert plan.quantity <= max(sale.deliverable - booked - committed, 0) * (1 + 1e-9)
        assert plan.revenue >= left * spot * (1 - 1e-12)
        assert not plan.sales[: 30 - sale.days_left].any()

        arrivals, sold = arrival_means(sale, model), np.cumsum(plan.sales)
        xi = (demand - sold) / np.maximum(left - sold, 1e-12)
        for step in np.flatnonzero(plan.sales):
            price = plan.prices[step]
            buyers, cap = arrivals[step], sale.curves.price_cap(xi[-1], 1)
            if model == "stochastic":
                buyers = arrivals[: step + 1].sum() - booked - sold[step] + plan.sales[step]
                cap = sale.curves.price_cap(xi[step], 10 * np.exp(-0.1 * step))
            assert sale.min_price_ratio * spot / 0.95 - 1e-9 <= price <= cap + 1e-9
            wanted = buyers * np.exp(-sale.alpha * price * (1 + sale.beta * (29 - step)))
            if sold[step] < sold[-1] * (1 - 1e-6):
                assert plan.sales[step] == pytest.approx(wanted, rel=1e-6)
            assert plan.sales[step] <= wanted * (1 + 1e-6)


@BOTH
def test_simulated_buyers_earn_the_planned_revenue_within_one_percent(model):
    rng = np.random.default_rng(2)
    for _ in range(20):
        sale = random_sale(rng, supply=20_000.0, days_left=30)
        plan, earned = plan_sales(sale, model), []
        for _ in range(30):
            sales = simulate_buyers(rng, sale, model, plan.prices, plan.quantity + 1e-6)
            left = sale.supply - sales.sum()
            spot = sale.curves.spot_price((sale.demand - sales.sum()) / max(left, 1e-9))
            earned.append(0.95 * np.nansum(plan.prices * sales) + left * spot)
        assert np.mean(earned) == pytest.approx(plan.revenue, rel=0.01)


@BOTH
@pytest.mark.parametrize(
    "change",
    [{"demand": 39_000}, {"booked": 25_000}, {"committed": 20_000}, {"expected_penalty": 1.5}],
)
def test_nothing_is_sold_without_competition_supply_or_gain(model, change):
    assert plan_sales(SALE, model).quantity > 0
    plan = plan_sales(replace(SALE, **change), model)
    assert plan.quantity == 0 and np.isnan(plan.prices).all()
    assert plan.revenue == plan.spot_only_revenue


@BOTH
def test_many_sales_at_once_are_planned_as_each_alone(model):
    days = np.tile(np.arange(1, 31), 20)
    together = plan_sales(replace(SALE, days_left=days), model, threads=2)
    for row in (0, 17, 599):
        alone = plan_sales(replace(SALE, days_left=days[row]), model)
        np.testing.assert_array_equal(together.prices[row], alone.prices)


@BOTH
def test_solving_again_each_day_keeps_the_plan_and_demand_walks_as_told(model):
    sale = replace(SALE, min_price_ratio=0.0)
    paths = study_robustness(sale, model, noise=0.02, paths=150)
    assert paths["revenue"][0] == pytest.approx(plan_sales(sale, model).revenue, rel=0.005)
    assert paths["demand"][0] == pytest.approx(sale.demand)
    assert paths["demand"][1:].std() / sale.demand == pytest.approx(0.02 * 30**0.5, rel=0.2)
    assert paths["revenue"].n_unique() > 100 and paths["guaranteed_share"].max() <= 1 + 1e-9


@BOTH
def test_sensitivities_have_the_signs_of_the_theory(model):
    table = study_sensitivity(SALE, model)
    base = table.row(0, named=True)
    assert base["revenue"] == plan_sales(SALE, model).revenue

    def raised(name):
        return table.filter(parameter=name, factor=1.2).row(0, named=True)

    for name in ("alpha", "beta", "expected_penalty"):
        assert raised(name)["revenue"] < base["revenue"]
    for name in ("demand", "arrival_share"):
        assert raised(name)["revenue"] > base["revenue"]
    assert raised("alpha")["guaranteed_share"] < base["guaranteed_share"]


def test_curves_must_be_evenly_spaced():
    with pytest.raises(ValueError, match="evenly"):
        Curves(np.array([1.0, 2, 4]), *np.ones((3, 3)))


@pytest.mark.parametrize("committed", [0, 400, 1000 - 1e-13, 1000, 1200])
def test_contracts_leave_the_spot_price_as_it_is(committed):
    xi = np.linspace(2, 10, 9)
    curves = Curves(xi, phi=xi / 4, psi=xi / 8, pi=xi / 2)
    sale = Sale(curves, supply=1000, demand=6000, alpha=1, committed=committed)
    assert sale.spot_price() == pytest.approx(6 / 4)
