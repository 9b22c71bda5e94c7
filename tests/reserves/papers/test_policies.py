"""Each compiled policy against the formulas of Yuan and others, as corrected."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pipeline.reserves import POLICIES, Pricer, myerson_reserve
from pipeline.reserves.evidence import summary
from pipeline.reserves.evidence.replay import payments
from pipeline.reserves.measure.evaluation import evaluate
from pipeline.simulator.market import SlotSpec
from tests.shared.reserve_markets import plan, simulate

BID = st.sampled_from([0.0, 0.3, 0.5, 1.0, 1.7, 4.0])
PAIRS = st.lists(st.tuples(BID, BID).map(lambda p: (max(p), min(p))), min_size=1, max_size=45)
SLOT = SlotSpec("a", 6000, 3.0, 0.0, 0.8)


def replay(policy, pairs, **parameters):
    return Pricer(policy, parameters).replay(*zip(*pairs, strict=True), [0] * len(pairs))


@given(PAIRS, st.sampled_from([1.0, 0.9]))
def test_one_shot_follows_the_paper(pairs, decay):
    reserve, expected = 1.0, []
    for t, (top, second) in enumerate(pairs):
        expected.append(reserve)
        step = -0.3 if reserve > top else 0.01 if reserve >= second else 0.02
        reserve = min(max(reserve * (1 + decay**t * step), 0.2), 1.1)
    steps = {"cooling": 0.3, "exploring": 0.01, "heating": 0.02, "decay": decay}
    found = replay("one_shot", pairs, reserve=1.0, lowest=0.2, highest=1.1, **steps)
    assert found == pytest.approx(expected)


def test_one_shot_leaves_a_reserve_of_zero():
    steps = {"cooling": 0.3, "exploring": 0.01, "heating": 0.1, "decay": 1}
    assert replay("one_shot", [(2.0, 1.0)] * 200, reserve=0, **steps)[-1] > 1


@given(PAIRS, st.sampled_from([1, 5, 30]), st.booleans())
def test_averages_weigh_the_last_payments_to_a_sum_of_one(pairs, window, is_weighted):
    policy = "weighted_linear" if is_weighted else "average"
    found, paid = replay(policy, pairs, reserve=0.4, window=window, slope=is_weighted), []
    for (top, second), reserve in zip(pairs, found, strict=True):
        last = paid[-window:]
        weights = np.arange(1, len(last) + 1) ** int(is_weighted)
        assert reserve == pytest.approx(np.average(last, weights=weights) if last else 0.4)
        paid.append(max(second, reserve) if top >= reserve else 0)


@given(PAIRS, st.sampled_from([0.0, -0.7]))
def test_the_univariate_belief_is_the_normal_update_on_log_bids(pairs, risk):
    mean, variance, doubt, expected = 0.2, 0.5, 0.5 / 4, []
    for top, _ in pairs:
        expected.append(np.exp(mean + risk * (variance + doubt)))
        if top:
            mean = (mean * variance + doubt * np.log(top)) / (variance + doubt)
            doubt = doubt * variance / (variance + doubt)
    prior = {"top_mean": 0.2, "top_variance": 0.5, "prior_auctions": 4}
    found = replay("bayesian_univariate", pairs, reserve=1, risk=risk, **prior)
    assert found == pytest.approx(expected)


@settings(max_examples=15)
@given(PAIRS, st.sampled_from([1.0, 1.3]), st.sampled_from([0.3, 0.5, 0.9]))
def test_the_bivariate_reserve_is_most_likely_to_lie_between_the_bids(pairs, risk, variance):
    pairs = [(top + 1.1, second / 2 + 0.05) for top, second in pairs[:8]]
    covariance = np.array([[0.5, 0.2], [0.2, variance]])
    mean, doubt, logs, expected = (
        np.array([0.4, -0.6]),
        covariance / 4,
        np.linspace(-4, 4, 8001),
        [],
    )
    for pair in pairs:
        top, second = np.sqrt(np.diag(covariance + doubt))
        between = stats.norm.cdf(logs, mean[1] + np.log(risk), second)
        expected.append(np.exp(logs[(between - stats.norm.cdf(logs, mean[0], top)).argmax()]))
        precision, certainty = np.linalg.inv(covariance), np.linalg.inv(doubt)
        doubt = np.linalg.inv(certainty + precision)
        mean = doubt @ (certainty @ mean + precision @ np.log(pair))
    prior = {"top_mean": 0.4, "top_variance": 0.5, "second_mean": -0.6, "second_variance": variance}
    found = replay("bayesian_bivariate", pairs, reserve=1, risk=risk, prior_auctions=4, **prior)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.fixture(scope="module")
def days():
    return [simulate([SLOT], number) for number in range(9)]


@pytest.mark.parametrize("policy", [name for name, policy in POLICIES.items() if policy.run])
def test_one_auction_at_a_time_earns_what_the_evaluation_says(days, policy):
    planned, auctions = plan(days[:2]), days[2].auctions.head(1500)
    stored = planned.parameters.filter(policy=policy).select("hour", "parameter", "value")
    pricer, revenue = Pricer.from_rows(policy, stored.iter_rows()), 0
    for hour, top, second in auctions.select("hour", "top_bid", "second_bid").iter_rows():
        reserve = pricer.reserve(hour)
        revenue += max(second, reserve) if top >= reserve else 0
        pricer.observe(hour, top, second)
    scored = evaluate(auctions, planned).policies.filter(policy=policy)
    assert scored["revenue"].item() == pytest.approx(revenue / 1000)


def test_a_pricer_says_what_it_lacks():
    with pytest.raises(ValueError, match="Choose from"):
        Pricer("best", {})
    with pytest.raises(ValueError, match="needs cooling"):
        Pricer("one_shot", {"reserve": 1})
    with pytest.raises(ValueError, match="hour from 0 to 23"):
        Pricer("fixed", {"reserve": 1}).reserve(24)


def test_tuning_comes_close_to_the_best_one_shot_in_hindsight(days):
    later = days[7].auctions
    bids = [later[name].to_numpy() for name in ("top_bid", "second_bid", "hour")]
    earned = []
    for steps in product([0.01, 0.1, 0.3], [0.003, 0.03], [0.002, 0.06]):
        named = dict(zip(("cooling", "exploring", "heating"), steps, strict=True))
        reserves = Pricer("one_shot", {"reserve": 1, "decay": 1, **named}).replay(*bids)
        earned.append(payments(*bids[:2], reserves).sum() / 1000)
    tuned = evaluate(later, plan(days[:7])).policies.filter(policy="one_shot")["revenue"].item()
    assert min(earned) < 0.97 * max(earned) < 0.99 * max(earned) < tuned


def test_tuning_on_short_runs_costs_under_half_a_percent(days, monkeypatch):
    def revenue(planned):
        scored = pl.concat(evaluate(day.auctions, planned).policies for day in days[7:])
        return scored.group_by("policy").agg(pl.col("revenue").sum()).sort("policy")["revenue"]

    sampled = revenue(plan(days[:7]))
    monkeypatch.setattr(summary, "RUN_LENGTH", 10**9)
    whole = revenue(plan([simulate([SLOT], number) for number in range(7)]))
    assert (sampled >= 0.995 * whole).all()


def test_myersons_reserve_from_sampled_bids_is_close_to_the_true_one():
    slot = SlotSpec("a", 2000, 3.0, 0.2, 0.8, cycle=0)
    floors = plan([simulate([slot], n) for n in range(7)]).prices.filter(policy="optimal_auction")
    assert floors["reserve"].to_numpy() == pytest.approx(myerson_reserve(0.2, 0.8), rel=0.08)
