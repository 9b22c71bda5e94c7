"""What a log states about a sale, a deal or a floor is kept, in every format."""

import pytest

from tests.ingest.formats.records import (
    ended,
    exchange_record,
    failed_checks,
    offer,
    server_log,
    won,
)
from tests.ingest.formats.support import T, auctions, json_lines, prebid_bid, prebid_event, read
from tests.shared.project import HEADER

APPLIED = {"skipped": False, "location": "fetch"}
GAM_BIDS = (
    "KeyPart,TimeUsec2,AdUnitId,BidPrice,BidRejectionReason,BidSellerReservePrice,BidDealType"
)


def rows(found, *columns):
    return {name: tuple(rest) for name, *rest in found.select("auction_id", *columns).rows()}


def gam(header, *lines):
    return "\n".join([header, *(line.replace(",", ",1767607200000000,7,", 1) for line in lines)])


@pytest.mark.parametrize("is_apart", [False, True], ids=["one file", "wins in another"])
def test_win_events_say_what_was_paid_and_a_cached_bid_pays_once(project, is_apart):
    x, y, low = prebid_bid("s", "x", 3), prebid_bid("s", "y", 2), prebid_bid("s", "x", 0.4)
    offers = {"lower": [x, y], "refresh": [low], "unseen": [x], "kept": [y], "later": [], "no": []}
    events = [ended(prebid_event(name, ["s"], bids)) for name, bids in offers.items()]
    wins = [
        won(y, "lower"),
        won(y, "lower"),
        won(x, "lower", latestTargetedAuctionId="refresh"),
        won(y, "kept", latestTargetedAuctionId="later"),
    ]
    if is_apart:
        stamp = {"responseTimestamp": 1767607200300}
        project.write("wins", json_lines(w | {"args": w["args"] | stamp} for w in wins))
    project.write("events", json_lines(events + wins * (not is_apart)))
    assert rows(auctions(project), "top_bid", "payment", "is_payment_confirmed") == {
        "lower": (3, 2, True),
        "refresh": (3, 3, True),
        "unseen": (3, 3, False),
        "kept": (2, 0, None),
        "later": (2, 2, True),
        "no": (0, 0, None),
    }


def test_a_rejected_bid_counts_after_its_adjustment(tmp_path):
    floors = {"floorValue": 1, "floorCurrency": "USD", "cpmAfterAdjustments": 0.6}
    event = prebid_event("a", ["s"], [], [prebid_bid("s", "x", 1.2, floorData=floors)], APPLIED)
    assert rows(read(tmp_path, json_lines([event])), "top_bid", "is_sold") == {"a": (0.6, False)}


def test_only_prebid_server_has_accepted_the_bids_in_its_response(project):
    imp = {"tagid": "s", "bidfloor": 1}
    project.write("server", server_log(exchange_record("server", [imp], offer(0.995))))
    project.write("exchange", json_lines([exchange_record("exchange", [imp], offer(0.995), at=T)]))
    assert failed_checks(project) == {}
    assert rows(project.table("auctions"), "payment", "is_payment_confirmed") == {
        "server": (0.995, False),
        "exchange": (0, None),
    }


def test_size_media_type_and_floor_are_those_of_the_bid_that_counts(project):
    banner = prebid_bid("s", "x", 2, floor=1, width=300, height=250, mediaType="banner")
    video = prebid_bid("s", "y", 4, floor=5, width=640, height=480, mediaType="video")
    wide = prebid_bid("s", "z", 1, floor=9, width=970, height=250, mediaType="banner")
    unit = {"code": "s", "mediaTypes": {"banner": {"sizes": [[970, 250], [300, 250]]}}}
    events = [
        prebid_event("js", ["s"], [banner], [video], APPLIED),
        prebid_event("js unsold", ["s"], [], [video, wide], APPLIED),
        prebid_event("js empty", ["t"]) | {"adUnits": [unit | {"code": "t"}]},
    ]
    project.write("events", json_lines(events))
    imp = {"tagid": "s", "banner": {"w": 970, "h": 250}, "video": {"w": 640, "h": 480}}
    bids = offer(2, "x", w=970, h=250, mtype=1), offer(3, "y", w=640, h=360, mtype=2)
    project.write("exchange", json_lines([exchange_record("rtb", [imp], *bids)]))
    project.write(
        "flat.csv",
        f"{HEADER},floor,size,mediaType,auction_type",
        f"flat,{T},s,x,2,1,300x250,Banner,1",
        f"flat,{T},s,y,4,5,640x480,video,1",
    )
    assert rows(auctions(project), "size", "media_type", "floor", "payment") == {
        "js": ("300x250", "banner", 1, 2),
        "js unsold": ("640x480", "video", 5, 0),
        "js empty": (None, "banner", 0, 0),
        "rtb": ("640x360", "video", 0, 2),
        "flat": ("300x250", "banner", 1, 2),
    }


def test_an_openrtb_deal_is_priced_by_its_own_terms(tmp_path):
    def record(name, deal, *offers, **pmp):
        imp = {"tagid": "s", "bidfloor": 2, "pmp": {"deals": [{"id": "d"} | deal]} | pmp}
        return exchange_record(name, [imp], *offers)

    def dealt(price):
        return offer(price, "buyer", dealid="d")

    records = [
        record("fixed", {"at": 3, "bidfloor": 6}, dealt(7), offer(3)),
        record("fixed under open floor", {"at": 3, "bidfloor": 1}, dealt(1)),
        record("fixed outbid", {"at": 3, "bidfloor": 4}, dealt(9), offer(5)),
        record("guaranteed", {"at": 3, "bidfloor": 4, "guar": 1}, dealt(4), offer(5)),
        record("first", {"at": 1, "bidfloor": 4}, dealt(7), offer(3)),
        record("second", {"bidfloor": 4}, dealt(7), offer(3)),
        record("short", {"bidfloor": 8}, dealt(7), offer(3)),
        record("short alone", {"bidfloor": 8}, dealt(7)),
        record("private", {"bidfloor": 8}, offer(9), private_auction=1),
    ]
    assert rows(read(tmp_path, json_lines(records)), "is_deal", "top_bid", "floor", "payment") == {
        "fixed": (True, 7, 6, 6),
        "fixed under open floor": (True, 1, 1, 1),
        "fixed outbid": (False, 9, 2, 4),
        "guaranteed": (True, 5, 4, 4),
        "first": (True, 7, 4, 7),
        "second": (True, 7, 4, 4),
        "short": (False, 3, 2, 2),
        "short alone": (False, 0, 2, 0),
        "private": (True, 0, 2, 0),
    }


def test_deals_are_marked_in_prebid_ad_manager_and_flat_logs(project):
    deal, open_bid = (
        prebid_bid("s", "x", 0.5, floor=1, dealId="d"),
        prebid_bid("s", "y", 2, floor=1),
    )
    offers = {"js": [deal], "js outbid": [deal, open_bid]}
    project.write(
        "js", json_lines(prebid_event(n, ["s"], b, [], APPLIED) for n, b in offers.items())
    )
    bids = ["bids,3,Winner,3,Preferred deal", "bids,4,Outbid,1,"]
    bids += ["lost,2,Winner,,", "lost,4,Floor,6,Private auction", "lost,1.5,Outbid,1,"]
    project.write("bids", gam(GAM_BIDS, *bids, "package,2,Winner,1,EB auction package"))
    header = "KeyPart,TimeUsec2,AdUnitId,EstimatedBackfillRevenue,DealId"
    project.write("paid", gam(header, "paid,0.004,55", "open,0.002,0"))
    flat = [f"flat,{T},s,x,0.5,1,1,d", f"flat open,{T},s,x,2,1,1,0"]
    project.write("flat.csv", f"{HEADER},floor,auction_type,Deal ID", *flat)
    found = rows(auctions(project), "is_deal", "floor", "payment")
    assert {name.split("-")[0]: row for name, row in found.items()} == {
        "js": (True, 0, 0.5),
        "js outbid": (False, 1, 2),
        "bids": (True, 3, 3),
        "lost": (False, 1, 2),
        "package": (False, 1, 2),
        "paid": (True, 0, 4),
        "open": (False, 0, 2),
        "flat": (True, 1, 0.5),
        "flat open": (False, 1, 2),
    }


def test_a_floor_that_ad_manager_withholds_is_filled_in_unless_the_sale_belies_it(tmp_path):
    lines = [
        "a,0.2,Floor,0.7,",
        "b,2,Winner,,",
        "c,0.5,Winner,,",
        "d,2,Winner,,",
        "d,1,Outbid,0.7,",
    ]
    found = read(tmp_path, gam(GAM_BIDS, *lines))
    assert found.select("floor", "is_floor_inferred").rows() == [
        (0.7, False),
        (0.7, True),
        (None, False),
        (0.7, False),
    ]


def test_where_nobody_bid_the_floor_is_that_of_the_same_audience_or_unknown(project):
    events = [
        prebid_event("js bid", ["s"], [prebid_bid("s", "x", 2, floor=1.5)], floors=APPLIED),
        prebid_event("js early", ["s"], [prebid_bid("s", "x", 2)], floors={"location": "noData"}),
        prebid_event("js none", ["s"], floors=APPLIED),
        prebid_event("js unseen", ["t"], floors=APPLIED),
        prebid_event("js no module", ["t"]),
    ]
    project.write("events", json_lines(events[:4]))
    project.write("more", json_lines([events[4] | {"adUnitCodes": ["u"]}]))
    flat = ["us,T,f,x,4,3,US,", "in,T,f,x,1,0.2,IN,", "in 2,T,f,x,1,0.2,IN,", "us none,T,f,,,,US,"]
    flat += ["control,T,f,,,,US,control"]
    project.write("flat.csv", f"{HEADER},floor,country,arm", *(r.replace("T", T) for r in flat))
    project.write("top.csv", "auction_id,timestamp,slot,top_bid,second_bid,floor", f"top,{T},f,,,")
    found = rows(auctions(project), "floor")
    expected = {"js none": 1.5, "js unseen": None, "js no module": 0, "js early": 0}
    expected |= {"us none": 3, "control": 0, "top": 0.2}
    assert {name: found[name][0] for name in expected} == expected


def test_auctions_before_the_floors_arrived_and_a_file_that_matches_little_get_warnings(project):
    served = APPLIED | {"modelVersion": "slotyield-2026-01-04"}
    events = [prebid_event(f"early {n}", ["s"], floors={"location": "noData"}) for n in range(2)]
    for n in range(8):
        floors = {"floorValue": 1, "floorRule": "s|*" if n < 2 else "*|*"}
        bid = prebid_bid("s", "x", 2, floorData=floors if n < 5 else None)
        events.append(prebid_event(str(n), ["s"], [bid], floors=served))
    project.write("events", json_lines(events))
    failed = failed_checks(project)
    assert set(failed) == {"floors_arrive_in_time", "floors_match_traffic"}
    assert "2 auctions (20%)" in failed["floors_arrive_in_time"]
    assert "matched only 25%" in failed["floors_match_traffic"]


def test_a_server_that_fetches_no_floors_is_not_late_with_them(tmp_path):
    def record(status):
        floors = {"location": "noData", "fetchstatus": status}
        return exchange_record(status, [{"tagid": "s"}], ext={"prebid": {"floors": floors}})

    found = read(tmp_path, server_log(record("none"), record("inprogress")))
    assert rows(found, "floor_status") == {"none": (None,), "inprogress": ("no_data",)}


def test_data_transfer_may_be_saved_with_decimal_ids_and_empty_rows(tmp_path):
    text = gam(GAM_BIDS, "a,1,Winner,,", "b,1,Winner,,").replace(",7,", ",7.0,", 1)
    assert set(read(tmp_path, f"{text}\n,,,,,,\n")["slot"]) == {"7"}
