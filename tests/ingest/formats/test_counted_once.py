"""Each impression counts once, and whatever is left out is counted."""

import json

import pytest

from tests.ingest.formats.records import exchange_record, failed_checks, offer, server_log, won
from tests.ingest.formats.support import T, auctions, json_lines, prebid_bid, prebid_event, read
from tests.shared.project import HEADER

FROM_PAGE = {"channel": {"name": "pbjs"}}


def unit(code, **more):
    return {"tagid": f"/1/{code}", "ext": {"prebid": {"adunitcode": code}}} | more


def notes(project, text):
    (project.logs / "log").write_text(text)
    return " ".join(project.take_in().notes)


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_request_in_the_pages_and_the_servers_log_counts_once(project, has_ids):
    def sent(name, at=T):
        source = {"tid": name if has_ids else "random"}
        return exchange_record(
            f"r{name}", [unit("top")], offer(2), at=at, source=source, ext={"prebid": FROM_PAGE}
        )

    bids = [prebid_bid("top", "x", 2), prebid_bid("top", "client", 3)]
    project.write("page", *(json.dumps(prebid_event(name, ["top"], bids)) for name in "ab"))
    app = exchange_record("app", [{"tagid": "feed"}], offer(5))
    late = sent("c", "2026-01-05T15:00:00Z")
    project.write("server", server_log(sent("a"), sent("b", "2026-01-05T10:00:01Z"), late, app))
    assert failed_checks(project)["nothing_is_left_out"].startswith("2 request(s)")
    assert project.query(
        "select slot, count(*), sum(payment) from auctions group by all order by all"
    ) == [
        ("/1/top", 1, 2),
        ("feed", 1, 5),
        ("top", 2, 6),
    ]
    assert project.query("select count(*) from bids") == [(6,)]


def test_a_page_log_without_ids_stands_for_no_more_requests_than_it_has(project):
    on_page = prebid_event("a", ["top"], [prebid_bid("top", "x", 2)])
    on_page["bidderRequests"][0]["refererInfo"] = {"domain": "m.a.example"}
    project.write("page", json.dumps(on_page))
    more = {"site": {"domain": "a.example"}, "ext": {"prebid": FROM_PAGE}}
    sent = (exchange_record(f"r{n}", [unit("top")], offer(2), **more) for n in range(10))
    project.write("server", server_log(*sent))
    assert len(auctions(project)) == 10


def test_entries_for_one_ad_unit_are_one_impression_but_a_pods_are_not(project):
    twins = [unit("top", banner={"w": 728, "h": 90}), unit("top", video={"w": 640, "h": 360})]
    pod = [unit("break", video={"podid": "p"})] * 2
    bids = [offer(price, f"b{price}", str(n)) for n, price in enumerate((1, 3, 8, 9), 1)]
    assert "1 entries repeat" in notes(
        project, server_log(exchange_record("a", twins + pod, *bids))
    )
    assert sorted(auctions(project).select("slot", "bid_count", "payment").rows()) == [
        ("/1/break", 1, 8),
        ("/1/break", 1, 9),
        ("/1/top", 2, 3),
    ]


def test_a_floor_that_the_page_enforces_leaves_lower_bids_unsold(project):
    ext = {"prebid": FROM_PAGE | {"floors": {"enabled": False}}}
    records = (exchange_record(p, [unit("top", bidfloor=2)], offer(p), ext=ext) for p in (1.9, 2.5))
    assert "must go to the page" in notes(project, server_log(*records))
    assert auctions(project).select("top_bid", "payment").sort("top_bid").rows() == [
        (1.9, 0),
        (2.5, 2.5),
    ]


@pytest.mark.parametrize(
    ("video", "bids", "payments"),
    [
        ({"poddur": 60, "maxseq": 2}, [(7, 15), (9, 15), (8, 15)], [8, 9]),
        ({"poddur": 60, "maxseq": 4}, [(7, 30), (9, 30), (8, 30)], [8, 9]),
        ({"poddur": 60, "maxseq": 3}, [(9, 15), (1, 15)], [0, 0, 9]),
        ({"poddur": 60}, [(10, 30), (9, 45), (8, 15), (7, 15)], [7, 8, 10]),
        ({"poddur": 30}, [(10, 60), (5, 15), (4, 15)], [4, 5]),
        (
            {"poddur": 45, "rqddurs": [15]},
            [(10, None), (9, None), (8, None), (7, None)],
            [8, 9, 10],
        ),
        ({"poddur": 30, "minduration": 15, "maxseq": 10}, [], [0, 0]),
        ({"poddur": 60, "maxduration": 15}, [], [0, 0, 0, 0]),
        ({"poddur": 60}, [(9, 20), (8, 20), (7, 20), (6, 20)], [7, 8, 9]),
    ],
)
def test_the_highest_bids_fill_a_dynamic_pod(tmp_path, video, bids, payments):
    offers = [offer(price, dur=seconds) for price, seconds in bids]
    record = exchange_record("a", [{"tagid": "v", "bidfloor": 2, "video": video}], *offers)
    record["request"]["at"] = 1
    assert sorted(read(tmp_path, json_lines([record]))["payment"]) == payments


def test_a_pod_at_second_price_is_one_sale_with_a_note(project):
    pod = [{"tagid": "v", "video": {"poddur": 60, "maxseq": 2}}]
    record = exchange_record("a", pod, offer(9, dur=30), offer(8, "y", dur=30))
    assert "1 video pod(s) at second price" in notes(project, json_lines([record]))
    assert auctions(project)["payment"].to_list() == [8]


@pytest.mark.parametrize("damage", ["", "{broken\n"])
def test_records_that_are_not_read_are_counted(project, damage):
    real, test = (exchange_record(n, [unit("a"), unit("b")], offer(1), test=n) for n in (0, 1))
    video = server_log(real, real, real).replace("/auction", "/video")
    said = notes(project, server_log(real, test, test) + video + damage)
    assert "2 test request(s)" in said and "3 record(s) of /openrtb2/video" in said
    assert len(auctions(project)) == 2


def test_filtered_rows_are_counted(project):
    project.config.write_text('logs.keep_rows = {e = "bid"}\nlogs.skip_bids = {s = "timeout"}')
    rows = [f"a,{T},s,x,1,bid,", f"a,{T},s,y,5,bid,timeout", *[f"a,{T},s,x,1,click,"] * 2]
    said = notes(project, "\n".join([f"{HEADER},e,s", *rows, ""]))
    assert "2 row(s) are left out" in said and "1 row(s) count as no bid" in said
    project.run(until="auctions")
    assert project.query("select bidder, bids, timeouts from bidder_answers order by all") == [
        ("x", 1, 0),
        ("y", 0, 1),
    ]


def test_a_win_without_its_auction_is_counted(project):
    bid = prebid_bid("top", "x", 2)
    events = [prebid_event("a", ["top"], [bid]), won(bid, "a"), won(bid, "lost")]
    project.write("log", json_lines(events))
    assert failed_checks(project)["nothing_is_left_out"].startswith("1 win(s)")
