import numpy as np
import pytest

from pipeline.reserves.own.inference import Sighting, infer_floors
from tests.shared.project import day

BY_COUNTRY = {"USA": 3.0, "GBR": 1.5, "IND": 0.2}


def sightings(floor_of, count, days=3):
    rng = np.random.default_rng(0)
    requests = [
        {
            "country": rng.choice(list(BY_COUNTRY), p=[0.7, 0.28, 0.02]),
            "device": rng.choice(["phone", "desktop"]),
            "hour": str(rng.integers(24)),
            "day": n % days,
        }
        for n in range(count)
    ]
    return [
        Sighting(day(r["day"]), {k: r[k] for k in r if k != "day"}, floor_of(r), 1)
        for r in requests
    ]


@pytest.mark.parametrize(("count", "days"), [(2000, 3), (14, 14)])
def test_the_fields_that_explain_the_floors_are_found(count, days):
    seen = sightings(lambda r: BY_COUNTRY[r["country"]], count, days)
    found = infer_floors(seen)
    assert found.is_known and found.table.fields == ("country",)
    assert all(found.table.floor(s.request) == s.floor for s in seen)


def test_two_fields_are_found_and_an_unseen_audience_gets_the_lowest_usual_floor():
    seen = sightings(lambda r: BY_COUNTRY[r["country"]] * (1 + (r["device"] == "desktop")), 2000)
    found = infer_floors(seen)
    assert all(found.table.floor(s.request) == s.floor for s in seen)
    assert found.table.floor({"country": "FRA", "device": "phone"}) == 1.5


def test_an_edit_of_the_floors_replaces_the_earlier_ones():
    found = infer_floors(sightings(lambda r: 0.8 if r["day"] == 2 else 0.5, 300))
    assert found.is_known and found.table.rules == {(): 0.8}


def test_floors_that_vary_by_something_unlogged_give_their_lowest_usual_one():
    rng = np.random.default_rng(1)
    found = infer_floors(sightings(lambda r: rng.choice([0.1, 3, 5], p=[0.01, 0.39, 0.6]), 900))
    assert not found.is_known and found.table.rules == {(): 3}
