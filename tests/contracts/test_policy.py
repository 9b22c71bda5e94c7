"""`Policy` is the literal twin of the compiled replay."""

import json
import subprocess
import sys
from dataclasses import replace
from random import Random

import numpy as np
import polars as pl
import pytest

from pipeline.contracts import ExchangeCurve, Offer, Policy, Problem, Terms, solve
from pipeline.contracts.commitments import DeliveryDay
from pipeline.contracts.control import Control, solve_with_control
from pipeline.contracts.evaluation import score_policies, stream_of
from pipeline.contracts.inventory import Assumptions, take_inventory
from pipeline.contracts.plan import control_in, plan_of, problem_in, targets_in
from pipeline.contracts.problem import Exchange
from pipeline.contracts.replay import replay
from pipeline.contracts.targeting import column_of
from tests.shared.project import ROOT

PLAIN = {"quality_rules": [], "quality_column": None, "default_quality": 1.0}
CONTRACTS = [
    PLAIN | {"name": "wide", "targeting": {"slot": ["a", "b"]}},
    PLAIN | {"name": "uk", "targeting": {"country": ["GB"]}, "quality_column": "ctr"},
    PLAIN
    | {
        "name": "ruled",
        "targeting": {"slot": ["b", "c"]},
        "quality_rules": [[{"country": ["US"]}, 2.0]],
    },
]


def traffic(count, seed, price=1.0):
    rng = np.random.default_rng(seed)
    country = rng.choice(["GB", "US", ""], count)
    bids = np.sort(price * rng.lognormal(0, 0.7, (count, 3))) * (1 + (country == "GB"))[:, None]
    clock = np.sort(rng.uniform(0, 24, count))
    return pl.DataFrame(
        {
            "slot": rng.choice(["a", "b", "c", "d"], count, p=[0.5, 0.3, 0.03, 0.17]),
            column_of("country"): pl.Series(country).replace("", None),
            column_of("ctr"): np.where(
                rng.random(count) < 0.9, rng.lognormal(0, 0.5, count).astype(str), "?"
            ),
            "top": bids[:, -1],
            "second": bids[:, -2],
            "payment": bids[:, -2],
            "clock": clock,
            "hour": clock.astype(int),
            "weight": 1.0,
        }
    )


def planned(sample, targets, off_target=(-np.inf,) * 3, at_least=(False,) * 3, **assumed):
    inventory = take_inventory(
        sample, CONTRACTS, np.isfinite(off_target).any(), Assumptions(**assumed)
    )
    terms = Terms(np.array(off_target), np.full(3, np.nan), np.array(at_least))
    day = DeliveryDay.of(inventory, np.ones(4), np.arange(3), np.array(targets), terms, 1.0)
    plan = plan_of(
        day.problem,
        Control.of(day.problem, solve(day.problem), day.impressions),
        CONTRACTS,
        day.impressions,
        share_before_hour=inventory.share_before_hour.tolist(),
        curve_of=inventory.curve_of,
    )
    return json.loads(json.dumps(plan | {"revenue_share": 0.0, "call_cost": 0.0}, allow_nan=False))


class Uniforms:
    def __init__(self, values):
        self.random = iter(values.ravel()).__next__


@pytest.mark.parametrize(
    "terms",
    [
        {"targets": [900, 500, 300]},
        {"targets": [900, 2000, 300]},
        {"targets": [1500, 500, 300], "control_share": 0.2},
        {"targets": [2450, 0, 0], "control_share": 0.2},
        {"targets": [200, 500, 100], "at_least": [False, False, True]},
        {"targets": [600, 1500, 1100], "off_target": [-np.inf, -0.2, -0.5]},
    ],
)
@pytest.mark.parametrize("is_solved_again", [False, True])
def test_the_class_and_the_compiled_replay_decide_alike(terms, is_solved_again):
    plan = planned(traffic(4000, 0), **terms)
    day = traffic(3600, 1, price=1.3)
    stream, auctions, _ = stream_of(plan, day)
    auctions = day.join(auctions, on="clock", how="semi", maintain_order="left")
    again = [len(auctions) // 2] * is_solved_again
    delivery = replay(problem_in(plan), control_in(plan), targets_in(plan), stream, again)

    policy, names = Policy(plan, Uniforms(stream.uniforms)), [c["name"] for c in CONTRACTS]
    for n, row in enumerate(auctions.iter_rows(named=True)):
        if n in again:
            policy.resolve(row["clock"])
        impression = {key: row[column_of(key)] for key in ("slot", "country", "ctr")}
        offer = policy.offer(impression, row["clock"])
        if offer.reserve is not None and row["top"] >= offer.reserve:
            assert delivery.payment[n] == max(row["second"], offer.reserve)
        else:
            assert offer.contract == [*names, None][delivery.winner[n]]
            assert delivery.payment[n] == 0
            if offer.contract:
                policy.record(offer.contract)
    assert list(policy.owed.values()) == delivery.owed.tolist()
    assert (delivery.off_target > 0) == ("off_target" in terms)
    assert (delivery.owed.min() < 0) == ("at_least" in terms)


@pytest.mark.parametrize(("volume", "price"), [(1, 1), (0.7, 1), (1.4, 1), (1, 1.5), (1, 0.6)])
def test_targeted_contracts_are_met_when_traffic_and_prices_surprise(volume, price):
    plan = planned(traffic(20_000, 0), [4000, 2000, 1000])
    scores = score_policies(plan, traffic(round(20_000 * volume), 1, price)).policies
    assert scores["impressions_delivered"].to_list() == [7000] * 6
    assert scores["off_target_share"].max() == 0
    yields = dict(scores.select("policy", "yield").iter_rows())
    assert yields["bid_price"] > yields["contracts_first"]


def test_a_policy_that_delivers_less_does_not_look_better():
    # Traffic stops at noon, when dear bids have kept the bid-price policy behind.
    day = traffic(20_000, 1, price=3).filter(pl.col("clock") < 12)
    scores = score_policies(planned(traffic(20_000, 0), [4000, 2000, 1000]), day).policies
    ours, first = (
        scores.filter(policy=name).row(0, named=True) for name in ("bid_price", "contracts_first")
    )
    assert ours["impressions_short"] > first["impressions_short"]
    assert ours["exchange_revenue"] > first["exchange_revenue"]
    assert ours["comparable_revenue"] < first["comparable_revenue"]
    assert ours["yield"] < first["yield"]


@pytest.mark.parametrize("assumed", [{"max_rows": 2000}, {"is_lognormal": True}])
def test_a_thinned_or_fitted_sample_of_qualities_costs_under_half_a_percent(assumed):
    sample, day, targets = traffic(40_000, 0), traffic(40_000, 1), [8000, 4000, 2000]
    whole, rough = (
        score_policies(planned(sample, targets, **options), day).policies["yield"][0]
        for options in ({"max_rows": 10**6}, assumed)
    )
    assert rough != whole and rough >= 0.995 * whole


def test_a_daily_sample_of_the_auctions_costs_under_half_a_percent():
    week, day, targets = traffic(200_000, 0), traffic(200_000, 1), [40_000, 20_000, 10_000]
    sample = week.gather_every(10).with_columns(weight=10.0)
    whole, rough = (
        score_policies(planned(s, targets), day).policies["yield"][0] for s in (week, sample)
    )
    assert rough >= 0.995 * whole


def test_an_impression_that_no_contract_targets_keeps_its_floor():
    policy = Policy(planned(traffic(4000, 0), [900, 500, 300]))
    assert policy.offer({"slot": "d", "country": "US"}, 12.0, floor=0.3) == Offer(None, 0.3)
    assert policy.offer({"slot": "a"}, 0.0, floor=99.0).reserve == 99.0
    assert policy.offer({"slot": "a"}, 0.0, remaining=900) == Offer("wide", None)


@pytest.mark.parametrize(("floor", "min_floor"), [(2.0, 0.0), (0.1, 2.0)])
def test_no_reserve_is_under_the_floor_or_the_minimum(floor, min_floor):
    plan = planned(traffic(4000, 0), [900, 500, 300], control_share=0.1)
    # Release 0.1 went under the floors of the slots that its plans listed here.
    policy = Policy(plan | {"min_floor": min_floor, "slots_showing_low_bids": ["a"]}, Random(0))
    offers = [policy.offer({"slot": slot}, 0.0, floor) for slot in "ad" * 500]
    assert min(reserve for _, reserve in offers) == 2.0
    assert {offer.arm for offer in offers[1::2]} == {None}
    controls = [offer.reserve for offer in offers if offer.arm == "control"]
    assert set(controls) == {2.0} and len(controls) == pytest.approx(50, abs=20)


def test_bid_prices_make_up_for_what_the_control_sells():
    # One uniform bidder. The control sells its fifth, so the rest must leave 0.6 / 0.8 unsold.
    s = np.linspace(0, 1, 101)
    curve = ExchangeCurve.from_points(s, s * (1 - s), 1 - s)
    problem = Problem.from_matrix(np.ones((1, 1)), [0.6], curve, 1.0)
    problem = replace(problem, exchange=Exchange([curve], 0.2, [1.0]))
    cost = 1 - solve_with_control(problem).bid_prices[0]
    assert curve.best_reserve(cost) == pytest.approx(0.75, abs=0.011)
    assert solve_with_control(replace(problem, capacity=np.array([0.95]))).shortfall[0] < 1e-9


def test_a_contract_that_needs_every_impression_loses_none_to_the_control():
    policy = Policy(planned(traffic(4000, 0), [3100, 0, 0], control_share=0.5))
    assert {policy.offer({"slot": "a"}, 0.0, remaining=3500).arm for _ in range(50)} == {"direct"}


def test_the_class_loads_without_any_library(tmp_path):
    (path := tmp_path / "plan.json").write_text(json.dumps(planned(traffic(4000, 0), [9, 5, 3])))
    code = "import sys; from pipeline.contracts import Policy; print(Policy.load(sys.argv[1]).owed)"
    # -S leaves out every installed package.
    done = subprocess.run(
        [sys.executable, "-S", "-c", code, path], cwd=ROOT, capture_output=True, text=True
    )
    assert done.stdout == "{'wide': 9, 'uk': 5, 'ruled': 3}\n"
