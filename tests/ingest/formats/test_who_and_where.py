"""Sites, winners, deals and bidders' answers, from each format."""

import json
from collections import Counter

import numpy as np
import pytest

from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log
from tests.ingest.formats import support
from tests.ingest.formats.records import ended, exchange_record, failed_checks, offer, server_log
from tests.ingest.formats.support import T, by_auction, json_lines, prebid_bid, prebid_event, read
from tests.shared.project import HEADER, START

COUNTS = "bidder, requests, bids, no_bids, timeouts, errors, response_ms"


def asked(event, *bidders, **request):
    event["bidderRequests"] = [
        {"bids": [{"adUnitCode": code, "bidder": name} for code in event["adUnitCodes"]]} | request
        for name in bidders
    ]
    return event


def answers(project, text):
    (project.logs / "log").write_text(text)
    project.run(until="auctions")
    return project.query(f"select {COUNTS} from bidder_answers order by all")


def test_prebid_gives_the_host_that_floors_are_looked_up_by_and_no_address(tmp_path):
    stripped = {"ortb2": {"site": {"domain": "a.example"}}}
    page = {"refererInfo": {"topmostLocation": "https://WWW.m.a.example:8443/x?who=me"}}
    video = {"adUnits": [{"code": "top", "mediaTypes": {"video": {"context": "instream"}}}]}
    bid = prebid_bid("top", "x", 4, dealId="d-1", mediaType="video")
    events = [
        asked(prebid_event("a", ["top"], [bid]), "x", **stripped, **page) | video,
        asked(prebid_event("b", ["top"]), "x", **stripped),
    ]
    found = read(tmp_path, json_lines(events)).sort("auction_id")
    assert found.select("slot", "site", "winner", "deal_id", "is_instream").rows() == [
        ("top", "m.a.example", "x", "d-1", True),
        ("top", "a.example", None, None, None),
    ]


def test_openrtb_gives_the_domain_or_the_bundle(tmp_path):
    video = {"tagid": "v", "video": {"w": 640, "h": 360, "plcmt": 4}}
    records = [
        exchange_record("a", [video], offer(3, dealid="7"), site={"domain": "a.example"}),
        exchange_record("b", [video | {"video": {"placement": 1}}], app={"bundle": "com.b"}),
    ]
    found = read(tmp_path, json_lines(records)).sort("auction_id")
    assert found.select("site", "deal_id", "is_instream").rows() == [
        ("a.example", "7", False),
        ("com.b", None, True),
    ]


@pytest.mark.parametrize("remark", ["", "# read with care\n"])
def test_a_plain_log_gives_them_by_column(tmp_path, remark):
    rows = [f"a,{T},s,x,2,www.A.example,d-9", f"a,{T},s,y,1,a.example,0", f"b,{T},s,y,1,NULL,"]
    found = read(tmp_path, "\n".join([f"{HEADER},Domain,deal_id", *rows, remark]))
    assert found.select("site", "winner", "deal_id").rows() == [
        ("a.example", "x", "d-9"),
        (None, "y", None),
    ]


def test_data_transfer_takes_the_site_from_the_page_and_not_from_the_visitors_domain(tmp_path):
    header = "KeyPart,TimeUsec2,AdUnitId,EstimatedBackfillRevenue,Domain,RefererURL,Buyer,DealId"
    row = "k,1767607200000000,71,0.002,isp.example,https://a.example/story?id=1,dsp,55"
    found = read(tmp_path, f"{header}\n{row}\n")
    assert found.select("site", "winner", "deal_id").rows() == [("a.example", "dsp", "55")]


def test_a_domain_that_differs_between_an_auctions_bids_is_no_site(project):
    project.write(
        "log.csv", f"{HEADER},domain", f"a,{T},s,x,2,shop.example", f"a,{T},s,y,1,b.example"
    )
    assert "advertiser's" in failed_checks(project)["ids_are_not_reused"]
    assert project.query("select site, payment from auctions") == [(None, 1.0)]


def test_prebid_tells_the_four_answers_apart(project):
    bids = [prebid_bid("top", "x", cpm, timeToRespond=120) for cpm in (1, 2)]
    event = asked(prebid_event("a", ["top"], bids), "x", "quiet", "broken", "slow", "aborted")
    event["noBids"] = [{"adUnitCode": "top", "bidder": b} for b in ("quiet", "broken", "aborted")]
    failure = {
        "error": {"status": 500},
        "bidderRequest": {"auctionId": "a", "bidderCode": "broken"},
    }
    records = [
        {"eventType": "bidderError", "args": failure},
        {"eventType": "bidTimeout", "args": [{"auctionId": "a", "bidder": "aborted"}]},
        ended(event),
    ]
    assert answers(project, json_lines(records)) == [
        ("aborted", 1, 0, 0, 1, 0, None),
        ("broken", 1, 0, 0, 0, 1, None),
        ("quiet", 1, 0, 1, 0, 0, None),
        ("slow", 1, 0, 0, 1, 0, None),
        ("x", 1, 1, 0, 0, 0, 120),
    ]


@pytest.mark.parametrize("lists_bidders", [True, False])
def test_prebid_server_tells_them_apart(project, lists_bidders):
    times = {"x": 80, "quiet": 40, "broken": 5, "slow": 900}
    listed = {"ext": {"prebid": {"bidder": {name: {"id": 1} for name in times}}}}
    record = exchange_record("a", [{"tagid": "top"} | (listed if lists_bidders else {})], offer(1))
    record["response"]["ext"] = {
        "responsetimemillis": times,
        "errors": {"slow": [{"code": 1, "message": "m"}]},
        "seatnonbid": [{"seat": "broken", "nonbid": [{"impid": "1", "statuscode": 100}]}],
    }
    assert answers(project, server_log(record)) == [
        ("broken", 1, 0, 0, 0, 1, None),
        ("quiet", 1, 0, 1, 0, 0, 40),
        ("slow", 1, 0, 0, 1, 0, None),
        ("x", 1, 1, 0, 0, 0, 80),
    ]


def test_a_plain_log_has_answers_only_if_it_shows_a_silence(project):
    rows = [
        f"a,{T},s,x,1,ok,100",
        "b,2026-01-05T11:00:00Z,s,x,,ok,1 300 ms",
        f"c,{T},s,x,,Timed out,",
    ]
    assert answers(project, f"{HEADER}\na,{T},s,x,1\n") == []
    text = "\n".join([f"{HEADER},answer,response_ms", *rows, ""])
    assert answers(project, text) == [("x", 3, 1, 1, 1, 0, 700)]
    assert project.query("select hour, requests from hourly_answers order by all") == [
        (10, 2),
        (11, 1),
    ]


def test_a_gross_bid_warns_until_its_fee_is_set_and_still_wins_at_face_value(project):
    gross = prebid_bid("top", "g", 2.0, floor=1.9, netRevenue=False)
    lowered = prebid_bid("side", "g", 0.8, netRevenue=False, originalCpm=1, originalCurrency="USD")
    bids = [gross, prebid_bid("top", "n", 1.95, netRevenue=True), lowered]
    project.write("log", json.dumps(prebid_event("a", ["top", "side"], bids)))
    assert "1 auctions were won" in failed_checks(project)["bids_are_net"]
    project.config.write_text("logs.bidder_fees = {g = 0.25}")
    assert failed_checks(project) == {}
    assert project.query("select slot, winner, top_bid, payment from auctions order by all") == [
        ("side", "g", 0.8, 0.8),
        ("top", "g", 2.0, 1.5),
    ]


def as_page_events(log):
    for first, rows in by_auction(log):
        bids = [
            {"bidder": r["bidder"], "cpm": r["bid"], "is_rejected": r["bid"] < r["floor"]}
            for r in rows
        ]
        event = {"slotyield": 1, "ts": support.epoch_ms(first), "kind": "auction"}
        event |= {"id": str(first["auction_id"]), "slot": first["slot"], "bids": bids}
        yield json.dumps(event, separators=(",", ":"))


def as_wins(log, header, line):
    yield header
    for first, rows in by_auction(log):
        best = min(rows, key=lambda row: (-row["bid"], row["bidder"]), default=None)
        if best and best["bid"] >= first["floor"]:
            yield line.format(**best, us=support.epoch_ms(first) * 1000, each=best["bid"] / 1000)


WRITERS = {
    "plain": lambda log: log.write_csv().splitlines(),
    "prebid": lambda log: map(json.dumps, support.as_prebid(log)),
    "openrtb": lambda log: map(json.dumps, support.as_openrtb(log)),
    "server": support.as_prebid_server,
    "gam_bids": support.as_gam_bids,
    "page": as_page_events,
    "top_two": lambda log: as_wins(
        log, "timestamp,slot,top_bid,second_bid,winner", "{us},{slot},{bid},0,{bidder}"
    ),
    "gam_impressions": lambda log: as_wins(
        log,
        "KeyPart,TimeUsec2,AdUnitId,EstimatedBackfillRevenue,Buyer",
        "{auction_id},{us},{slot},{each},{bidder}",
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", [0, 1])
def test_revenue_by_winner_adds_up_although_many_bids_tie(tmp_path, name, seed):
    log = day_log([SlotSpec("s", 300, 3.0, 0.0, 0.5, floor=0.75)], START, seed)
    log = log.with_columns((log["bid"] * 4).ceil() / 4).drop(
        "auction_type", "payment", strict=False
    )
    log = log.sort("auction_id", "bidder")
    expected = Counter()
    for line in list(as_wins(log, "", "{bidder} {bid}"))[1:]:
        expected[line.split()[0]] += float(line.split()[1])
    text = "\n".join([*WRITERS[name](log), ""])
    found = read(tmp_path, text, settings='logs.auction_type = "first_price"')
    paid = dict(found.drop_nulls("winner").group_by("winner").agg("payment").rows())
    sums = {bidder: np.round(payments, 9).sum() for bidder, payments in paid.items()}
    assert sums == expected and len(expected) > 2
    assert sum(sums.values()) == found["payment"].round(9).sum()
