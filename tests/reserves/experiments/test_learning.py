from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from benchmarks.bench_experiments import SLOT, best_gain, last_week_uplift
from benchmarks.bench_false_sender import AIMS, last_week
from pipeline.reserves.experiments import curve
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.first_price import FirstPriceSlot
from pipeline.simulator.loop import closed_loop
from pipeline.simulator.truth import best_floor, expected_payment, revenue_curve
from tests.support import day


def best_floors(slot, nights):
    loop = closed_loop([slot], [day(n) for n in range(nights)], 0)
    return np.array([np.median(served.floors) for [served] in loop])


@pytest.mark.parametrize("bidders", [2, 3])
def test_the_last_week_takes_most_of_the_best_floors_gain(bidders):
    slot = replace(SLOT, bidders=bidders)
    assert last_week_uplift([slot], seed=100) >= 0.7 * best_gain(slot)


def test_little_is_lost_where_bidders_do_not_respond():
    assert last_week_uplift([replace(SLOT, response=0.0)], seed=100) >= -0.01


def test_a_floor_moves_by_bounded_steps_towards_the_optimum():
    floors = best_floors(replace(SLOT, floor=0.4), 10)
    assert np.abs(np.diff(np.log(floors))).max() <= np.log(1.25) + 1e-3
    assert floors[1] == 0.4 and floors[-1] == pytest.approx(1.35, rel=0.25)


def test_an_own_floor_that_loses_comes_down_a_step_a_night():
    floors = best_floors(replace(SLOT, response=0.0, floor=1.0), 5)
    assert floors == pytest.approx([1, 1, 0.8, 0.64, 0.512], abs=1e-3)


@pytest.mark.parametrize("sigma", [0.4, 1.0])
def test_trials_around_the_best_own_floor_cost_little(sigma):
    bidders = Bidders(2, sigma, "first_price")
    slot = replace(SLOT, sigma=sigma, daily_auctions=6000, floor=round(best_floor(bidders), 2))
    for [served] in closed_loop([slot], [day(n) for n in range(10)], 0):
        assert expected_payment(bidders, served.floors).mean() > 0.98 * revenue_curve(bidders).max()


def test_thin_slots_learn_from_each_other():
    slots = [FirstPriceSlot(str(n), 30, 2, mu=n / 20 - 1) for n in range(40)]
    alone = np.mean([last_week_uplift([slot], 0, nights=14) for slot in slots[::8]])
    assert last_week_uplift(slots, 0, nights=14) > 2 * alone > 0


def test_the_fit_is_one_regression_with_a_level_for_each_stratum():
    rng, count = np.random.default_rng(0), 60
    slot, stratum = np.arange(count) // 30, np.arange(count) // 5
    terms = curve.features(rng.lognormal(size=count), 0.0, 1.0)
    auctions, means = rng.integers(1, 99, count).astype(float), rng.normal(size=count)
    variance = np.array([0.5, 2.0])
    evidence = curve.weigh(slot, stratum, terms, auctions, auctions * means, variance)
    found = curve.fit([evidence], curve.FLOORS_LOSE)

    design = np.hstack([linalg.block_diag(terms[:30], terms[30:]), np.eye(12)[stratum]])
    prior = np.kron(np.ones((2, 2)), curve._SHARED) + np.kron(np.eye(2), curve._OWN)
    vague, weighted = np.linalg.inv(prior), design.T * auctions / variance[slot]
    covariance = np.linalg.inv(linalg.block_diag(vague, np.zeros((12, 12))) + weighted @ design)
    mean = covariance @ (np.r_[vague @ np.tile(curve.FLOORS_LOSE, 2), [0] * 12] + weighted @ means)
    size = terms.shape[1]
    assert found.mean.ravel() == pytest.approx(mean[: 2 * size])
    assert found.covariance[0] == pytest.approx(covariance[:size, :size])


def test_one_sender_who_flatters_the_control_does_not_take_the_gain_away():
    slot = replace(SLOT, bidders=2)
    honest, attacked = (last_week(slot, aim, 0)[0] for aim in ({}, AIMS["lower"]))
    assert attacked > 0.97 * honest
