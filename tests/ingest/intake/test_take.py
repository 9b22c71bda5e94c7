import bz2
import gzip
from datetime import date, datetime

import pytest
import zstandard

from tests.shared.project import HEADER

T = "2026-01-05T10:00:00Z"
AUCTIONS = "select auction_id, bid_count, top_bid, second_bid, payment from auctions order by 1"


def test_auctions_follow_the_rules_of_their_type(project):
    project.write(
        "log.csv",
        f"{HEADER},floor,auction_type,payment",
        *(f"a,{T},s,{rest},1,," for rest in ("x,5", "x,4", "y,3")),
        f"b,{T},s,x,5,2,,",
        f"c,{T},s,x,1,2,,",
        f"d,{T},s,,,,,",
        *(f"e,{T},s,{rest},,first_price," for rest in ("x,5", "y,3")),
        f"f,{T},s,x,5,,,0.7",
    )
    project.run(until="slot_market")
    assert project.query(AUCTIONS) == [
        ("a", 2, 5, 3, 3),
        ("b", 1, 5, 0, 2),
        ("c", 1, 1, 0, 0),
        ("d", 0, 0, 0, 0),
        ("e", 2, 5, 3, 5),
        ("f", 1, 5, 0, 0.7),
    ]
    assert project.query("select supply, demand from slot_market") == [(6, 7)]
    assert project.query("select sum(bids) from price_levels") == [(7,)]


def test_a_row_an_auction_needs_no_ids(project):
    project.write("log.csv", "Time,Ad Unit,Top Bid,SECOND_BID", f"{T},s,3,2", f"{T},s,3,2")
    project.run(until="auctions")
    assert project.query("select count(distinct auction_id), sum(payment) from auctions") == [
        (2, 4)
    ]


def test_ids_stay_text(project):
    ids = ["007", "7", "9223372036854775807", "9223372036854775806"]
    project.write("log.csv", HEADER, *(f"{id_},{T},01,x,1" for id_ in ids))
    project.run(until="auctions")
    assert sorted(project.query("select auction_id, slot from auctions")) == [
        (id_, "01") for id_ in sorted(ids)
    ]


def test_every_spelling_of_a_time_gives_the_same_instant(project):
    project.config.write_text('timezone = "America/New_York"')
    spellings = ["2026-01-05T03:00:00Z", "2026-01-04 22:00:00", "2026-01-05T05:00:00+02:00"]
    spellings += ["1767582000", "1767582000.0", "1767582000000", "1767582000000000"]
    project.write("log.csv", HEADER, *(f"{n},{t},s,x,1" for n, t in enumerate(spellings)))
    project.run(until="auctions")
    assert project.query("select day, ts, hour, count(*) from auctions group by all") == [
        (date(2026, 1, 4), datetime(2026, 1, 5, 3), 22, 7)
    ]


def test_rows_read_are_rows_stored_plus_rows_rejected(project):
    project.write(
        "log.csv",
        f"{HEADER},cookie",
        f'a,{T},s,x,1,"secret\nsecret"',
        "",
        f"b,{T},s,x,nan,secret",
        "c,noon,s,x,1,secret",
        f"d,{T},,x,1,secret",
        f"e,{T},s,x,-1,secret",
        f"f,{T},secret",
        f"g,{T},s,x,1,secret,secret",
        f"h,{T},s,x,2,secret",
    )
    project.run(until="auctions")
    assert project.query("select rows_read, rows_stored, rows_rejected from log_files") == [
        (8, 2, 6)
    ]
    assert project.query("select count(*) from bids") == [(2,)]
    rejected = project.table("rejected_rows")
    assert rejected["line"].to_list() == [5, 6, 7, 8, 9, 10]
    assert not any("secret" in text for text in rejected["text"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, zstandard.compress])
def test_the_same_content_is_taken_in_once(project, pack):
    project.write("log.csv", HEADER, f"a,{T},s,x,1")
    (project.logs / "copy [1]").write_bytes(pack((project.logs / "log.csv").read_bytes()))
    project.run(until="bids")
    assert project.query("select count(*) from bids") == [(1,)]


def test_an_auction_may_span_files_and_midnight(project):
    project.write("1.csv", HEADER, "a,2026-01-05T23:59:59Z,s,x,5")
    project.run(until="auctions")
    project.write("2.csv", HEADER, "a,2026-01-06T00:00:01Z,s,y,3", "b,2026-01-06T00:00:02Z,s,y,1")
    project.run(until="auctions")
    assert project.query("select day, auction_id, payment from auctions order by all") == [
        (date(2026, 1, 5), "a", 3),
        (date(2026, 1, 6), "b", 0),
    ]


def test_a_mended_file_replaces_its_old_content(project):
    project.write("log.csv", HEADER, f"a,{T},s,x,1", f"a,{T},s,y,oops")
    project.run(until="auctions")
    project.write("log.csv", HEADER, f"a,{T},s,x,1", f"a,{T},s,y,2")
    project.run(until="auctions")
    assert project.query(AUCTIONS) == [("a", 2, 2, 1, 1)]
    assert project.table("rejected_rows").is_empty()
