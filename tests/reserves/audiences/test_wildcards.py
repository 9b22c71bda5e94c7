import json
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest

from pipeline.reserves.files.losses import losses
from pipeline.reserves.files.wildcards import SlotAudiences, SlotRules, best_fields, share_out
from pipeline.reserves.floor_table import FloorTable

FIELDS = ("country", "device")


def slot(floors, revenue=None):
    """`floors` is (countries, devices)."""
    keys = product(range(floors.shape[0]), range(floors.shape[1]))
    texts = [json.dumps({"country": f"C{c}", "device": f"d{d}"}) for c, d in keys]
    rows = pl.DataFrame({"audience": texts, "floor": floors.ravel()})
    return SlotAudiences(
        rows.with_columns(
            arm=pl.lit("best"),
            daily_revenue=floors.ravel() if revenue is None else revenue,
            **dict.fromkeys(("own_floor", "previous_floor", "least_allowed"), 0.0),
        )
    )


def tables(slots, room, **options):
    fitted = {name: SlotRules(of, FIELDS, np.inf, **options) for name, of in slots.items()}
    share_out(fitted, lambda name, values: np.ones(1), np.array([room]))
    return {name: rules.tables()["best"] for name, rules in fitted.items()}


def served(table, audiences):
    return np.array([table.floor(request) for request in audiences.requests])


@pytest.mark.parametrize("seed", range(5))
def test_with_room_every_audience_gets_its_floor_in_both_ad_servers(seed):
    floors = np.random.default_rng(seed).choice([0.2, 0.5, 1.0, 3.0], (5, 3))
    audiences = slot(floors)
    assert served(tables({"a": audiences}, 99)["a"], audiences) == pytest.approx(floors.ravel())
    rules = tables({"a": audiences}, 99, highest_wins=True)["a"].named_rules()
    highest = [
        max(floor for wanted, floor in rules if wanted.items() <= request.items())
        for request in audiences.requests
    ]
    assert highest == pytest.approx(floors.ravel())


@pytest.mark.parametrize("seed", range(5))
def test_two_further_rules_lose_little_more_than_the_best_two(seed):
    rng = np.random.default_rng(seed)
    audiences = slot(np.outer(rng.lognormal(0, 1, 3), [1.6, 1]), rng.random(6))
    table = tables({"a": audiences}, 2)["a"]
    loss = losses(audiences.revenue, audiences.price, audiences.price)
    patterns = [*product(["C0", "C1", "C2", "*"], ["d0", "d1", "*"])][:-1]

    def least(two):
        numbered = FloorTable(FIELDS, {("*", "*"): 0, two[0]: 1, two[1]: 2})
        rule = served(numbered, audiences)
        return sum(loss[rule == number].sum(axis=0).min() for number in range(3))

    best = min(map(least, combinations(patterns, 2)))
    assert len(table.rules) == 3
    assert audiences.loss_under(served(table, audiences)) < best + 0.005 * audiences.revenue.sum()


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
