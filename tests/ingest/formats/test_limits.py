"""Wild dates and prices, rows that are no bids, and files that are no logs."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.ingest.formats.records import exchange_record, offer
from tests.ingest.formats.support import T, auctions, json_lines, prebid_bid, prebid_event, read
from tests.shared.project import HEADER, day

USUAL = int(datetime.fromisoformat(T).timestamp())
NEXT_WEEK = int((datetime.now(UTC) + timedelta(days=7)).timestamp())


def log(form, rows):
    """A line for each (epoch seconds, price), from line 2."""
    numbered = [(str(n), time, price) for n, (time, price) in enumerate(rows)]
    if form == "flat":
        return [HEADER, *(f"{n},{time},s,x,{price}" for n, time, price in numbered)]
    if form == "gam":
        header = "KeyPart,TimeUsec2,AdUnitId,EstimatedBackfillRevenue"
        return [header, *(f"{n},{time}000000,s,{price / 1000}" for n, time, price in numbered)]
    if form == "prebid":
        records = (prebid_event(n, ["s"], [prebid_bid("s", "x", p)], at=t) for n, t, p in numbered)
    else:
        records = (exchange_record(n, [{"tagid": "s"}], offer(p), at=t) for n, t, p in numbered)
    return ["", json_lines(records)]


@pytest.mark.parametrize("form", ["flat", "gam", "prebid", "openrtb"])
def test_wild_rows_are_rejected_with_their_lines_and_make_no_days(project, form):
    wild = [(NEXT_WEEK, 1), (1_000_000_000, 1), (USUAL, 10_001), (USUAL, 1e15)]
    project.write("log", *log(form, [(USUAL, 1), *wild, (USUAL, 2), (USUAL, 9_999)]))
    assert len(auctions(project)) == 3
    found = project.query("select line, reason, log_day from rejected_rows order by line")
    assert [(line, log_day) for line, _, log_day in found] == [(n, day(0)) for n in range(3, 7)]
    causes = ("in the future", "far from all others", "over the limit", "over the limit")
    assert all(cause in row[1] for cause, row in zip(causes, found, strict=True))
    assert project.state().days == {day(0)}


@pytest.mark.parametrize("wild", [(NEXT_WEEK, 1), (1_000_000_000, 1), (USUAL, 1e9)])
def test_a_tidy_log_is_held_to_each_limit(project, wild):
    project.write("log", *log("flat", [(USUAL, 1), (USUAL, 1), wild]))
    assert len(auctions(project)) == 2


def test_a_clock_in_another_zone_and_two_distant_periods_are_kept(project):
    ahead = int((datetime.now(UTC) + timedelta(hours=14)).timestamp())
    project.write("log", *log("flat", [(USUAL, 1)] * 30 + [(ahead, 1)] * 11))
    assert len(auctions(project)) == 41


def test_a_row_long_after_its_collectors_stamp_is_rejected(project):
    times = {"a": USUAL + 3600, "b": USUAL + 3 * 86400}
    project.write("flat", f"{HEADER},receivedAt", *(f"{n},{t},s,x,1,{T}" for n, t in times.items()))
    events = (prebid_event(n, ["t"], at=t) for n, t in times.items())
    project.write(
        "js", json_lines({"eventType": "auctionEnd", "timestamp": T, "args": e} for e in events)
    )
    assert auctions(project)["auction_id"].to_list() == ["a", "a"]


def test_the_limit_on_prices_scales_with_the_currency(project):
    project.config.write_text('currency = "JPY"')
    (project.folder / "rates.csv").write_text("date,currency,rate\n2026-01-01,USD,150\n")
    prices = ["100,", "50000,", "2000000,", "50000,USD"]
    project.write("log", f"{HEADER},currency", *(f"{n},{T},s,x,{p}" for n, p in enumerate(prices)))
    assert auctions(project)["top_bid"].to_list() == [100, 50000]


def test_a_filter_leaves_out_other_events_and_keeps_the_supply_of_late_bids(tmp_path):
    rows = ["a,x,1.5,bid,ok", "a,y,7,bid, Timeout", "b,y,7,BID,timeout", "c,x,no price,click,"]
    text = "\n".join(f"{T},s,{row}" for row in rows)
    settings = '[logs]\nkeep_rows = { event = "bid" }\nskip_bids = { "bid status" = ["timeout"] }'
    header = "timestamp,slot,auction_id,bidder,bid,Event,bidStatus"
    found = read(tmp_path, f"{header}\n{text}\n", settings=settings)
    assert found.select("auction_id", "bid_count", "top_bid").rows() == [("a", 1, 1.5), ("b", 0, 0)]


def test_a_filter_on_a_column_that_is_not_there_gets_a_note(project):
    project.config.write_text("[logs]\nskip_bids = { late = true }")
    project.write("log", HEADER, f"a,{T},s,x,1")
    assert "no column `late`" in project.take_in().notes[0]


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("Report\n\nDate,Ad unit,Total impressions,Total revenue\n1/5/26,top,9,1", "of totals"),
        ("date,slot,impressions,paid\n2026-01-05,top,9,1", "of totals"),
        ("Dimension.AD_UNIT_NAME,Column.AD_EXCHANGE_IMPRESSIONS\ntop,9", "of totals"),
        ("Time^UserId^LineItemId^CreativeId^AdUnitId\n2014-01-05-10:00:00^u^1^2^3", "old Data"),
        ('INFO LogAnalyticsReporter : {"type":"/openrtb2/auction","seatbid":[]}', "in Java"),
    ],
)
def test_a_file_that_cannot_be_used_is_told_what_it_is_also_among_logs(project, text, what):
    project.write("other", text)
    assert what in project.take_in().errors[0]
    project.write("log", HEADER, f"a,{T},s,x,1")
    intake = project.take_in()
    assert not intake.errors and what in intake.notes[0]


def test_events_without_an_end_of_auction_get_a_note(project):
    project.write("log", json_lines([{"eventType": "auctionInit", "args": prebid_event("a", "s")}]))
    assert "no auctionEnd event" in project.take_in().notes[0]
