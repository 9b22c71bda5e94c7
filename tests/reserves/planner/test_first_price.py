"""First-price floors in closed loop. Two bidders with σ = 1 are best met by a floor of 1.35."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pipeline.reserves import myerson_gain, myerson_reserve
from pipeline.simulator.bidders import Bidders
from pipeline.simulator.live import Audience, LiveSlot, Publisher
from pipeline.simulator.markets import Market
from pipeline.simulator.truth import best_floor, expected_payment
from tests.shared.false_sender import AIMS, last_week
from tests.shared.planner_loop import play
from tests.shared.project import START

FIRST = Bidders(2, 1.0, "first_price")
STEP = 1.25 * 1.05
"""A night's step, from a served floor that is known to within a price bin."""


def slot(own_floor=0.0, auctions=20_000, **terms):
    return LiveSlot("a", replace(FIRST, **terms), (Audience(own_floor=own_floor),), auctions)


def played(slots, nights, watch=None):
    market = Market(Publisher(tuple(slots), "page_script"), START, (), frozenset(), {})
    return play(market, nights, watch=watch)


def uplift(days):
    return sum(day.served for day in days) / sum(day.own for day in days) - 1


def plans(slot, nights):
    """Each night's floor for the whole day, by arm."""
    found = []
    played([slot], nights, lambda *seen: found.append(seen[2].filter(pl.col("hour").is_null())))
    arms = pl.col("far_down", "best", "far_up")
    return pl.concat(found).select(arms.fill_null(pl.col("own_floor")))


def test_the_third_week_takes_most_of_the_small_gain_that_three_bidders_leave():
    assert uplift(played([slot(count=3)], 21)[-7:]) >= 0.7 * myerson_gain(1.0, 3)


@pytest.fixture(scope="module")
def climb():
    return plans(slot(0.4), 9)


def test_a_floor_rises_at_most_a_step_above_those_that_were_served(climb):
    assert climb["best"][0] == 0.4 < climb["best"][-1]
    assert (climb["best"][1:] <= STEP * climb["far_up"].cum_max()[:-1]).all()


def test_nine_nights_give_a_low_own_floor_most_of_the_best_gain(climb):
    own, ours, best = expected_payment(FIRST, [0.4, climb["best"][-1], myerson_reserve(0, 1)])
    assert ours - own > 0.75 * (best - own)


def test_an_own_floor_that_loses_comes_down_every_night_to_within_a_step_of_the_trials():
    floors = plans(slot(1.0, response=0.0), 4)
    assert floors["best"][0] == 1 and (floors["best"].to_numpy() <= 0.8 ** np.arange(4)).all()
    assert (floors["best"][1:] >= floors["far_down"].cum_min()[:-1] / STEP).all()


@pytest.mark.parametrize("sigma", [0.4, 1.0])
def test_trials_around_the_best_own_floor_cost_little(sigma):
    own = round(best_floor(replace(FIRST, sigma=sigma)), 2)
    assert all(day.served > 0.98 * day.best for day in played([slot(own, 6000, sigma=sigma)], 10))


def test_thin_slots_learn_from_each_other():
    slots = [LiveSlot(str(n), FIRST, (Audience(level=np.exp(n / 20 - 1)),), 30) for n in range(40)]
    alone = np.mean([uplift(played([slot], 14)[-7:]) for slot in slots[::20]])
    assert uplift(played(slots, 14)[-7:]) > 2 * alone > 0


def test_one_sender_who_flatters_the_control_does_not_take_the_gain_away():
    earned, _ = last_week(slot(), AIMS["lower"], 0)
    assert earned > 0.97 * (1 + myerson_gain(1.0, 2))
