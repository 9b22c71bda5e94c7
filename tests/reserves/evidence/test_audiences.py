import json
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from pipeline.reserves.evidence.audiences import PRICES, summarise_audiences
from pipeline.reserves.evidence.replay import payments
from tests.reserves.evidence.markets import auctions


def test_the_sums_give_each_step_of_a_literal_replay_from_the_floor_up():
    parts = [auctions({"USA": 2, "IND": 1}, {"USA": floor}, 300, 1) for floor in (0, 1.5, 2.22)]
    log = pl.concat(parts)
    rows = summarise_audiences(log, ["country"], []).bids.filter(audience='{"country": "USA"}')
    top, second, floor = log.filter(country="USA").select("top_bid", "second_bid", "floor")
    for low, high in pairwise(PRICES[:120]):
        shows, at = (floor <= low).to_numpy(), rows.filter(price=low)
        literal = [payments(top.to_numpy(), second.to_numpy(), r)[shows].sum() for r in (low, high)]
        so_far = rows.filter(pl.col("price") <= low)
        paying = so_far["openings"].sum() - so_far["tops"].sum() + at["tops"].sum()
        step = (high - low) * paying + at["second_gaps"].sum() - high * at["tops"].sum()
        assert (so_far["entries"].sum(), step) == (shows.sum(), pytest.approx(np.diff(literal)[0]))


def audiences_of(log, fields):
    cells = summarise_audiences(log, fields, []).cells
    return sorted(tuple(json.loads(text).values()) for text in set(cells["audience"]))


def test_a_size_that_only_bids_state_is_no_audience():
    log = auctions({"USA": 2, "IND": 1}, {"USA": 2}, 200)
    sizes = pl.Series(["300x250", "728x90"] * 200)
    assert len(audiences_of(log.with_columns(size=sizes), ["size", "country"])) == 4
    of_winner = log.with_columns(size=pl.when("is_sold").then(sizes))
    assert audiences_of(of_winner, ["size", "country"]) == [("IND",), ("USA",)]


def test_case_does_not_count_and_rare_values_are_pooled():
    log = pl.concat(
        [auctions({"USA": 1, "usa": 1}, {}, 20), auctions({"FJI": 1, "TUV": 1, None: 1}, {}, 2)]
    )
    assert audiences_of(log, ["country"]) == [("*",), ("USA",)]


def test_an_attribute_is_an_audience_whatever_its_name():
    texts = pl.Series([json.dumps({"floor": value, "x": "1"}) for value in ('a"b', "é")] * 20)
    log = auctions({"USA": 1}, {}, 40).with_columns(attributes=texts)
    assert audiences_of(log, ["floor"]) == [('a"b',), ("é",)]
