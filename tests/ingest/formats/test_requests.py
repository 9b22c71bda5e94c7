"""An auction is one impression of one request, whatever became of its id."""

import pytest

from tests.ingest.formats.records import ended, exchange_record, offer, server_log, won
from tests.ingest.formats.support import T, auctions, json_lines, prebid_bid, prebid_event, read
from tests.shared.project import HEADER

IMP = {"tagid": "s"}


def at(seconds):
    return 1767607200000 + round(seconds * 1000)


def reused(form, seconds):
    """Three requests under one id, with top bids of 2, 3 and 4."""
    times = [(at(n * seconds), n + 2) for n in range(3)]
    records = [exchange_record("a", [IMP], offer(p), offer(1, "y"), at=t) for t, p in times]
    if form == "flat":
        return "\n".join([HEADER, *(f"a,{t},s,x,{p}\na,{t},s,y,1" for t, p in times)])
    if form == "prebid":
        bids = [[prebid_bid("s", "x", p), prebid_bid("s", "y", 1)] for _, p in times]
        return json_lines(
            prebid_event("a", ["s"], b, at=t) for (t, _), b in zip(times, bids, strict=True)
        )
    return server_log(*records) if form == "server" else json_lines(records)


@pytest.mark.parametrize(
    ("form", "seconds"),
    [("flat", 1800), ("flat", 30), ("flat", 5), ("prebid", 0.2), ("server", 0), ("exchange", 1)],
)
def test_requests_that_share_an_id_are_auctions_of_their_own(tmp_path, form, seconds):
    found = read(tmp_path, reused(form, seconds))
    assert sorted(found.select("top_bid", "second_bid").rows()) == [(2, 1), (3, 1), (4, 1)]
    assert found["auction_id"].n_unique() == 3


def test_late_bids_and_notices_do_not_make_an_auction_two(project):
    lines = [f"a,{at(0)},s,x,2,", f"a,{at(20)},s,y,1,", f"a,{at(40)},s,x,2,", f"a,{at(900)},s,x,,2"]
    project.write("flat.csv", f"{HEADER},payment", f"b,{at(0)},s,x,2,", *lines[:3])
    project.write("paid.csv", f"{HEADER},payment", *(f"c{line[1:]}" for line in lines[::3]))
    a_line_a_bidder = (
        exchange_record("d", [IMP], offer(n + 1, f"b{n}"), at=at(n * 0.6)) for n in range(3)
    )
    project.write("exchange", json_lines(a_line_a_bidder))
    project.write("twice", json_lines([prebid_event("e", ["s"], [prebid_bid("s", "x", 2)])] * 2))
    found = auctions(project).sort("auction_id").select("auction_id", "bid_count").rows()
    assert found == [("a", 2), ("b", 1), ("c", 1), ("d", 3), ("e", 1)]


def test_two_impressions_of_one_slot_in_a_request_are_two_auctions(project):
    project.write("rtb", json_lines([exchange_record("r", [IMP] * 3, offer(2), offer(3, imp="2"))]))
    project.write("flat.csv", f"{HEADER},imp_id", f"f,{T},s,x,2,1", f"f,{T},s,x,3,2")
    project.run(until="auctions")
    tops = [("f#1", 2), ("f#2", 3), ("r#1", 2), ("r#2", 3)]
    assert project.query("select auction_id, top_bid from auctions order by 1") == [
        *tops,
        ("r#3", 0),
    ]
    assert project.query("select auction_id, bid from bids order by 1") == tops


def test_a_win_goes_to_the_request_that_had_its_bid(tmp_path):
    bids = [prebid_bid("s", "x", price) for price in (2, 3)]
    events = [ended(prebid_event("a", ["s"], [bid], at=at(n))) for n, bid in enumerate(bids)]
    found = read(tmp_path, json_lines([*events, won(bids[1], "a")]))
    assert found.select("payment", "is_payment_confirmed").rows() == [(2, False), (3, True)]


def test_a_reused_id_carries_no_request_across_midnight(tmp_path):
    times = ("2026-01-05T23:59:00Z", "2026-01-06T00:01:00Z")
    found = read(tmp_path, server_log(*(exchange_record("a", [IMP], at=time) for time in times)))
    assert [day.day for day in found["day"]] == [5, 6]
