from itertools import product

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from pipeline.reserves.files.served import Served
from pipeline.reserves.floor_table import FloorTable, floors_of, rows_of, tables_of

FIELDS = ("media_type", "size", "country")
VALUES = ("a", "b", "*")
REQUESTS = [dict(zip(FIELDS, key, strict=True)) for key in product("abc", repeat=3)]
rule_sets = st.dictionaries(st.tuples(*[st.sampled_from(VALUES)] * 3), st.sampled_from([0, 1, 2.5]))


def literal_floor(fields, rules, request, default=0):
    matching = [
        k for k in rules if all(v in ("*", request[f]) for f, v in zip(fields, k, strict=True))
    ]
    ranked = sorted(matching, key=lambda key: (key.count("*"), [value == "*" for value in key]))
    return rules[ranked[0]] if ranked else default


@given(rule_sets, st.permutations(FIELDS))
def test_a_table_gives_the_same_floors_after_it_is_stored_in_another_order(rules, fields):
    table = FloorTable(tuple(fields), rules)
    stored = tables_of(rows_of({"s": FloorTable.tabulated(table.values, table.floor)}))
    found = floors_of(stored, pl.DataFrame(REQUESTS).with_columns(slot=pl.lit("s")))
    assert found.to_list() == [literal_floor(fields, rules, request) for request in REQUESTS]


@given(rule_sets, rule_sets)
def test_a_slots_rules_hold_beside_the_rules_for_any_slot(general, own):
    other, table = FloorTable(FIELDS, general), FloorTable(FIELDS, own)
    served = Served(other, {"s": table}, {"s": table}, {})
    rules = served.general_rules | served.rules("s", table)
    for request, (slot, wanted) in product(REQUESTS, [("s", own), ("unseen", general)]):
        found = literal_floor(("slot", *FIELDS), rules, request | {"slot": slot}, other.floor({}))
        assert found == literal_floor(FIELDS, wanted, request)
