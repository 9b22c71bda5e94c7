"""Impressions that went to contracts count as supply, and as nothing else."""

import json

import pytest

from pipeline.runtime.stored_day import read_day
from pipeline.steps.auctions.unsteered import view_unsteered
from tests.shared.project import Project, day

HEADER = "auction_id,timestamp,slot,bidder,bid,floor,payment,arm,contract,contract_arm"
ROWS = [
    "plain,x,2,0.5,,up,,",
    "blank,,,,,up,none,",
    "unsold,,,0.5,,up,brand,",
    "control,x,3,0.5,,up,,control",
    "control,y,1,0.5,,up,,control",
    "sold,x,4,1.5,,up,,Bid_Price",
    "kept,,,1.5,,up,brand,bid_price",
    "bypassed,,,0.5,9,up,brand,direct",
    "bare,,,,9,up,brand,direct",
    "outbid,x,0.9,0.5,9,up,brand,",
    "outbid,y,0.7,0.5,9,up,,",
]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("marks"))
    project.config.write_text("checks.max_rejected_share = 0.1")
    rows = [*ROWS, "wrong,x,1,0.5,,,,treatment"]
    project.write("log.csv", HEADER, *(r.replace(",", f",{day(0)}T09:00:00Z,a,", 1) for r in rows))
    project.run(until="auctions")
    return project


def test_a_reserve_is_no_floor_and_a_contracts_price_is_no_payment(project):
    found = project.query(
        "select auction_id, floor, arm, steered_reserve, payment, is_sold, displaced_payment, "
        "contract, contract_arm from auctions"
    )
    assert {row[0]: row[1:] for row in found} == {
        "plain": (0.5, "up", None, 0.5, True, None, None, None),
        "blank": (0.5, "up", None, 0, False, None, None, None),
        "unsold": (0.5, "up", None, 0, False, None, "brand", None),
        "control": (0.5, "up", None, 1, True, None, None, "control"),
        "sold": (None, None, 1.5, 1.5, True, None, None, "bid_price"),
        "kept": (None, None, 1.5, 0, False, None, "brand", "bid_price"),
        "bypassed": (None, None, None, 0, False, None, "brand", "direct"),
        "bare": (None, None, None, 0, False, None, "brand", "direct"),
        "outbid": (0.5, "up", None, 0, False, 0.7, "brand", None),
    }
    assert [c.name for c in project.warehouse.manifest.checks(day(0)) if not c.is_passed] == []


def test_an_unknown_arm_is_rejected_with_the_known_ones(project):
    assert project.query("select line, reason from rejected_rows") == [
        (13, "contract_arm is not bid_price, control, direct or empty")
    ]


def test_the_control_stands_in_for_what_contracts_hid(project):
    with read_day(project.warehouse, project.settings, day(0)) as reader:
        view_unsteered(reader)
        auctions, bids = reader.read("auctions"), reader.read("bids")
    hidden = dict.fromkeys(["sold", "kept", "bypassed", "bare", "control"], 1)
    own = {"plain": 0.5, "blank": 0, "unsold": 0, "outbid": 0.7}
    assert dict(auctions.select("auction_id", "payment").rows()) == hidden | own
    assert auctions["paid"].sum() == 3
    assert sorted(bids.filter(auction_id="bare")["bid"]) == [1, 3]
    assert len(bids) == auctions["bid_count"].sum() == 13


def test_a_plain_log_beside_a_servers_marks_its_auctions(tmp_path):
    project, time = Project(tmp_path), f"{day(0)}T09:00:00Z"
    request = {"id": "a1", "imp": [{"id": "1", "tagid": "a", "bidfloor": 1.5}]}
    response = {"seatbid": [{"seat": "x", "bid": [{"impid": "1", "price": 2}]}]}
    record = {"timestamp": time, "request": request, "response": response}
    project.write("server.jsonl", json.dumps(record))
    header = "auction_id,timestamp,slot,bidder,bid,contract,contract_arm"
    project.write("marks.csv", header, f"a1,{time},a,,,,bid_price", f"a2,{time},a,,,brand,direct")
    project.run(until="auctions")
    found = "select auction_id, floor, steered_reserve, payment, contract from auctions order by 1"
    assert project.query(found) == [("a1", None, 1.5, 1.5, None), ("a2", None, None, 0, "brand")]


def test_a_bare_row_is_an_unsold_auction_where_the_log_hides_the_floors_of_those(tmp_path):
    project, rows = Project(tmp_path), ["sold,x,2,0.5,", "empty,,,,", "filled,,,,brand"]
    lines = (row.replace(",", f",{day(0)}T09:00:00Z,a,", 1) for row in rows)
    project.write("log.csv", "auction_id,timestamp,slot,bidder,bid,floor,contract", *lines)
    project.run(until="auctions")
    assert project.query("select floor, is_steered from auctions") == [(0.5, False)] * 3


def test_a_row_for_a_whole_auction_takes_the_same_marks(tmp_path):
    project = Project(tmp_path)
    rows = ["2,1,0.5,,", ",,,brand,", "3,1,2.5,,bid_price"]
    header = "timestamp,slot,top_bid,second_bid,floor,contract,contract_arm"
    project.write("log.csv", header, *(f"{day(0)}T09:0{n}:00Z,a,{r}" for n, r in enumerate(rows)))
    project.run(until="auctions")
    assert project.query("select floor, payment, contract_arm from auctions order by ts") == [
        (0.5, 1, None),
        (None, 0, "direct"),
        (None, 2.5, "bid_price"),
    ]
