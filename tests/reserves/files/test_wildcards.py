import json
import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from pipeline.reserves.files.fit import Queue, most_that_fit
from pipeline.reserves.files.served import own_floors_only
from pipeline.reserves.files.sheet import highest, our_rules, own_rules
from pipeline.reserves.files.slot_floors import SlotFloors
from pipeline.reserves.files.wildcards import best_fields
from pipeline.reserves.floor_table import NO_FLOOR, FloorTable
from pipeline.reserves.rules import Rules

FIELDS = ("country", "device")


def slot(floors, revenue=None, own=0.0):
    """`floors` is (countries, devices), NaN for the own floor. Each gains 8% over that."""
    keys = product(range(floors.shape[0]), range(floors.shape[1]))
    texts = [json.dumps({"country": f"C{c}", "device": f"d{d}"}) for c, d in keys]
    revenue = np.nan_to_num(floors.ravel(), nan=1) if revenue is None else revenue
    own, gain = np.full((floors.size, 1), own), 0.08 * revenue
    arms = floors.reshape(-1, 1, 1).repeat(5, axis=2)
    level = 2 * np.nan_to_num(floors.ravel(), nan=1)
    return SlotFloors(texts, arms, own, own[:, 0], level, revenue, gain, gain, 0.0, False)


def tables(slots, room, own=NO_FLOOR, fields=FIELDS):
    def fullness(served):
        return sum(len(table.rules) - 1 for table in served.best.values()) / room

    base = own_floors_only({None: own}, slots, Rules())
    return Queue(base, slots, fields, Rules(), lambda *_: 1).fitted(fullness)[0].best


def served(table, audiences):
    return np.array([table.floor(request) for request in audiences.requests])


@pytest.mark.parametrize("seed", range(5))
def test_with_room_every_audience_gets_its_floor_in_both_ad_servers(seed):
    floors = np.random.default_rng(seed).choice([0.2, 0.5, 1.0, 3.0, np.nan], (5, 3))
    audiences, own, wanted = (
        slot(floors, own=0.7),
        FloorTable.flat(0.7),
        np.nan_to_num(floors, nan=0.7),
    )
    table = tables({"a": audiences}, 99, own)["a"]
    assert served(table, audiences) == pytest.approx(wanted.ravel())
    rules = our_rules(table, own, audiences)
    assert [highest(rules, r) for r in audiences.requests] == pytest.approx(wanted.ravel())


@pytest.mark.parametrize("seed", range(5))
def test_two_further_rules_lose_little_more_than_the_best_two(seed):
    rng = np.random.default_rng(seed)
    audiences = slot(np.outer(rng.lognormal(0, 1, 3), [1.6, 1]), rng.random(6))
    table = tables({"a": audiences}, 2)["a"]
    loss = audiences.losses(audiences.price)
    patterns = [*product(["C0", "C1", "C2", "*"], ["d0", "d1", "*"])][:-1]

    def least(two):
        numbered = FloorTable(FIELDS, {("*", "*"): 0, two[0]: 1, two[1]: 2})
        rule = served(numbered, audiences)
        return sum(loss[rule == number].sum(axis=0).min() for number in range(3))

    best = min(map(least, combinations(patterns, 2)))
    lost = audiences.losses(served(table, audiences)).trace()
    assert len(table.rules) == 3 and lost < best + 0.005 * audiences.revenue.sum()


@pytest.mark.parametrize("own", [0.0, 0.5, 1.5])
@pytest.mark.parametrize("scales", [(1, 1.5), (1, 2), (1, 5), (1, 30)])
def test_one_rule_for_unlike_audiences_never_earns_less_than_the_own_floor(own, scales):
    """Two bidders uniform up to s earn s (1/3 + r² − 4/3 r³) at a floor of r × s."""

    def earned(floors):
        r = np.minimum(floors / np.array(scales), 1)
        return scales * (1 / 3 + r**2 - 4 / 3 * r**3)

    best = np.array(scales) / 2
    audiences = slot(best[None], earned(best), own)
    audiences = replace(
        audiences, **dict.fromkeys(("gain", "hourly_gain"), earned(best) - earned(own))
    )
    table = tables({"a": audiences}, 0.5, FloorTable.flat(own), fields=())["a"]
    assert earned(served(table, audiences)).sum() >= earned(own).sum()


def test_scarce_rules_go_to_the_slot_that_earns_most():
    floors = np.array([[4.0, 2.0], [0.5, 0.25]])
    found = tables({"rich": slot(floors, 1000 * floors.ravel()), "poor": slot(floors)}, 3)
    assert (len(found["rich"].rules), len(found["poor"].rules)) == (4, 1)


def test_a_limit_on_fields_keeps_the_one_that_matters():
    assert best_fields([slot(np.outer([4, 1, 0.2], [1.1, 1]))], (), 1) == {"country"}
    assert best_fields([slot(np.outer([1.1, 1], [4, 1, 0.2]))], (), 1) == {"device"}


def test_a_new_country_is_taken_to_be_a_cheap_one():
    audiences = slot(np.outer([8, 4, 2, 1, 0.5], [2, 1]))
    table = tables({"a": audiences}, 99)["a"]
    assert 0 < table.floor({"country": "new", "device": "d0"}) <= 2
    assert 0 < table.floor({"country": "new", "device": "d1"}) <= 1
    assert table.floor({"country": "C0", "device": "new"}) == 8


def test_an_own_floor_that_no_planned_audience_had_stays():
    own = FloorTable.of_rules([({}, 0.7), ({"country": "rare"}, 9.0)])
    table = tables({"a": slot(np.array([[1.0, 2.0]]), own=0.7)}, 99, own)["a"]
    assert table.floor({"country": "rare", "device": "d1"}) == 9
    assert table.floor({"country": "C0", "device": "d1"}) == 2


def test_pricing_rules_hold_only_own_floors_that_rise_with_each_field():
    rising, falling = (FloorTable.of_rules([({}, 1.0), ({"country": "A"}, f)]) for f in (2.0, 0.5))
    assert own_rules(rising, FIELDS) == [({}, 1.0), ({"country": "A"}, 2.0)]
    assert own_rules(falling, FIELDS) is None and own_rules(rising, ["device"]) is None


@pytest.mark.parametrize("available", [0, 1, 50, 5000])
@pytest.mark.parametrize("room", [0.5, 1, 7, 64, 900, math.inf])
@pytest.mark.parametrize("power", [0.5, 1, 3, math.inf])
def test_the_search_finds_nearly_the_most_that_fit(available, room, power):
    def fullness(count):
        return (count / room) ** power

    most = max(count for count in range(available + 1) if fullness(count) <= 1)
    assert 0.97 * most <= most_that_fit(lambda count: min(count, available), fullness) <= most


def test_an_audience_that_no_log_has_shown_keeps_an_own_floor_of_its_own():
    own = FloorTable.of_rules([({}, 0.5), ({"country": "dear"}, 9.0)])
    table = tables({"a": slot(np.full((2, 1), 0.8), own=0.5)}, 99, own)["a"]
    assert [table.floor({"country": name}) for name in ("C0", "new", "dear")] == [0.8, 0.8, 9.0]


def test_the_sheet_raises_no_floor_of_requests_that_state_no_audience():
    own = FloorTable.of_rules([({}, 0.1), ({"country": "C0"}, 0.5), ({"country": "C1"}, 0.5)])
    audiences = slot(np.full((2, 1), 0.8), own=0.5)
    ours = FloorTable.of_rules([({}, 0.1), ({"country": "C0"}, 0.8), ({"country": "C1"}, 0.8)])
    rules = our_rules(ours, own, audiences)
    assert [highest(rules, {"country": name}) for name in ("C0", "C1", "*")] == [0.8, 0.8, 0.1]


def test_a_floor_that_a_bound_needs_is_served_whatever_it_earns():
    needed = slot(np.array([[2.0], [2.0]]), np.array([1.0, 0.01]), own=2.0)
    needed = replace(needed, gain=np.zeros(2), hourly_gain=np.zeros(2), is_bound=True)
    needed = replace(needed, least_allowed=2.0)
    rich = slot(np.array([[1.0]]), np.array([1000.0]))

    def fullness(served):
        return sum(table != NO_FLOOR for table in served.best.values())

    slots = {"needed": needed, "rich": rich}
    queue = Queue(own_floors_only({}, slots, Rules()), slots, FIELDS, Rules(), lambda *_: 1)
    assert queue.fitted(fullness)[0].best == {"needed": FloorTable.flat(2.0), "rich": NO_FLOOR}
