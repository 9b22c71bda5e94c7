from dataclasses import replace

import numpy as np
import pytest

from pipeline.guaranteed import Curves, Sale, plan_sales
from pipeline.guaranteed.learning import BookedDays, fit_buyers
from tests.guaranteed.markets import arrival_means, simulate_buyers

XI = np.linspace(2, 14, 13)
PHI = 1.2 * (1 - np.exp(-(XI - 1) / 4))
TAU = np.arange(30)[::-1]


def bookings(truth, model, seed, days=60, swing=0.1, lot=1):
    """Rate cards made with the wrong α, β and η meet true buyers. Only sales are written down."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(days):
        phi = PHI * np.exp(rng.normal(0, swing))
        believed = Sale(Curves(XI, phi, 0.4 * phi, 1.6 * phi), truth.supply, truth.demand, 1.0)
        plan = plan_sales(believed, model)
        sales = simulate_buyers(rng, truth, model, plan.prices, truth.supply, lot)
        rows += [
            (TAU[n], plan.prices[n], sales[n], truth.demand, sales[:n].sum())
            for n in np.flatnonzero(sales)
        ]
    booked = BookedDays(*map(np.array, zip(*rows, strict=True)))
    arrived = np.cumsum(arrival_means(truth, model)) / (truth.arrival_share * truth.demand)
    return booked, arrived[29 - booked.days_before] if model == "stochastic" else None


def market(supply=20_000, **buyers):
    return Sale(Curves(XI, PHI, PHI, PHI), supply, 6 * supply, arrival_share=0.3, **buyers)


@pytest.mark.parametrize("model", ["continuous", "stochastic"])
@pytest.mark.parametrize(("alpha", "beta", "eta"), [(1.5, 0.1, 0.3), (1.2, 0.35, 0.12)])
@pytest.mark.parametrize(("supply", "lot"), [(60_000, 1), (10_000_000, 1), (60_000_000, 1000)])
def test_bookings_give_back_the_true_buyers(model, alpha, beta, eta, supply, lot):
    truth = market(supply, alpha=alpha, beta=beta, eta=eta)
    found = fit_buyers(*bookings(truth, model, seed=0, lot=lot))
    assert (found.alpha, found.beta) == pytest.approx((alpha, beta), rel=0.1)
    assert found.arrival_share == pytest.approx(0.3, rel=0.1)
    assert found.eta == (pytest.approx(eta, rel=0.1) if model == "continuous" else None)


def test_the_fit_is_that_of_statsmodels_truncated_poisson():
    from statsmodels.discrete.truncated_model import TruncatedLFPoisson

    days, _ = bookings(market(alpha=1.5, beta=0.1, eta=0.3), "continuous", seed=1)
    tau, price = days.days_before, days.price
    design = np.column_stack([np.ones(len(tau)), -tau, -price, -price * tau])
    start = np.linalg.lstsq(design, np.log(days.impressions))[0]
    terms = TruncatedLFPoisson(days.impressions, design).fit(start, "newton", disp=False).params
    found = fit_buyers(days)
    expected = (terms[1], terms[2], terms[3] / terms[2])
    assert (found.eta, found.alpha, found.beta) == pytest.approx(expected, rel=2e-3)


def test_bookings_that_cannot_tell_are_not_fitted():
    truth = market(alpha=1.5, beta=0.1, eta=0.3)
    assert fit_buyers(*bookings(truth, "continuous", 0, days=1)) is None
    assert fit_buyers(*bookings(market(100, alpha=1.5), "continuous", 0, days=10)) is None
    days, _ = bookings(truth, "continuous", 0)
    one_price = replace(days, price=np.full(len(days.price), 1.3))
    assert fit_buyers(one_price) is None
    rng = np.random.default_rng(0)
    by_hand = replace(days, impressions=1000 * rng.integers(1, 50, len(days.price)))
    assert fit_buyers(by_hand) is None
