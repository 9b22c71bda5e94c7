import csv
import io
import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import UsageError
from tests.ingest.formats.support import T, auctions, read
from tests.shared.project import HEADER, Project

CLEAN = (
    f"{HEADER},floor\n"
    "007,2026-01-13T09:05:00Z,café,x,1.25,0.5\n"
    "007,2026-01-13T09:05:00Z,café,y,1200.5,0.5\n"
    "7,2026-01-04T21:30:00Z,b,,,0.125\n"
)
ROWS = [
    ("7", datetime(2026, 1, 4, 21, 30), "b", 0, 0, 0.125),
    ("007", datetime(2026, 1, 13, 9, 5), "café", 1200.5, 1.25, 0.5),
]


def rows(folder, content, config=""):
    found = read(folder, content, settings=config)
    return found.select("auction_id", "ts", "slot", "top_bid", "second_bid", "floor").rows()


def timed(pattern):
    return re.sub(
        r"2026\S*?Z", lambda found: f'"{datetime.fromisoformat(found[0]):{pattern}}"', CLEAN
    )


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r", 2).replace("0.125\n", "0.125\r\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("\n", ",,\n,,,,,\n\n"),
        CLEAN.replace("b,,,", "b,NULL,NULL,"),
        f'Bids, "January\n\n{CLEAN}{HEADER},floor\n# the end',
        CLEAN.replace(HEADER, "Auction ID,TIMESTAMP,Ad_Unit,Bidder,Bid (CPM)"),
        CLEAN.replace("1200.5", '"$1,200.50"').replace("1.25", "1.25 USD"),
        EUROPEAN.replace("1200,5", "1.200,5"),
        EUROPEAN.replace("1200,5", "1\xa0200,50\xa0$"),
        CLEAN.replace("timestamp", "date,time").replace("T", ",").replace("Z", ""),
        timed("%d/%m/%Y %H:%M"),
        timed("%m/%d/%y %I:%M:%S %p"),
        timed("%d.%m.%Y %H:%M:%S,000"),
        timed("%a, %d %b %Y %H:%M:%S GMT"),
        timed("%B %d, %Y %H:%M"),
        timed("%d/%b/%Y:%H:%M:%S +0000"),
        timed("%Y%m%d%H%M%S"),
        timed("%Y/%m/%d %H:%M:%S"),
    ],
)
def test_a_saved_form_gives_the_auctions_of_the_clean_file(tmp_path, content):
    assert rows(tmp_path, content) == ROWS


@pytest.mark.parametrize(
    ("row", "setting", "column", "expected"),
    [
        (b"a,03/04/2026 10:00,s,x,1", 'date_order = "month_first"', "day", date(2026, 3, 4)),
        (f'a,{T},s,x,"1,250"'.encode(), 'decimal_mark = ","', "top_bid", 1.25),
        (f"a,{T},главная,x,1".encode("cp1251"), 'encoding = "cp1251"', "slot", "главная"),
    ],
)
def test_an_ambiguous_file_names_the_setting(project, row, setting, column, expected):
    (project.logs / "log.csv").write_bytes(f"{HEADER}\n".encode() + row + b"\n")
    (error,) = project.take_in().errors
    assert setting.split()[0] in error
    project.config.write_text(f"logs.{setting}")
    assert auctions(project)[column].to_list() == [expected]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f'b,{T},s,x,"1', "a quote is not closed"),
        (f'b,{T},s,x,"1"5', "text follows it"),
        (f"b,{T},s,x,1,,5", "more than 5 fields"),
        (f"7.39621E+14,{T},s,x,1", "auction_id was rounded by a spreadsheet"),
        ("b,1.76761E+12,s,x,1", "timestamp was rounded by a spreadsheet"),
        ("b,2026-01-05 10:00:00 IST,s,x,1", "timestamp is not a time"),
    ],
)
def test_a_row_that_could_be_misread_is_rejected_alone(project, row, reason):
    project.write("log.csv", HEADER, f"a,{T},s,x,1", row, f"c,{T},s,x,1", f'd,{T},s,"x",1')
    assert auctions(project)["auction_id"].to_list() == ["a", "c", "d"]
    ((line, found),) = project.query("select line, reason from rejected_rows")
    assert (line, reason in found) == (3, True)


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(project):
    project.write("log.csv", HEADER, f'a,{T},s,"x,1', f"b,{T},s,x,1", f'c,{T},s,x",1')
    assert auctions(project)["auction_id"].to_list() == ["b", "c"]


@settings(max_examples=12)
@given(st.lists(st.text('ab,"; \\é', max_size=6), min_size=1, max_size=6), st.booleans())
def test_quick_and_careful_reading_agree_with_the_csv_module(tmp_path_factory, names, is_careful):
    slots, text = [f"s{name}s" for name in names], io.StringIO()
    csv.writer(text).writerows([n, T, slot, "x", 1] for n, slot in enumerate(slots))
    content = f"{HEADER}\n{text.getvalue()}" + "# forces care\n" * is_careful
    found = read(tmp_path_factory.mktemp("csv"), content)
    assert found.sort("auction_id")["slot"].to_list() == slots


def test_lines_are_counted_rightly_far_into_a_large_file(project):
    lines = [
        f'{n},{T},s,x,1,"one\ntwo"\n' if n % 3 else f"{n},{T},s,x,1," + "n" * 400
        for n in range(60_000)
    ]
    project.write("log.csv", "Title", f"{HEADER},note", *lines, f"bad,{T},s,x,?,")
    assert len(auctions(project)) == 60_000
    assert project.query("select line from rejected_rows") == [(2 + 20_000 + 3 * 40_000 + 1,)]


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_may_have_23_or_25_hours(tmp_path, day, hours):
    paris = ZoneInfo("Europe/Paris")
    start = int(datetime.fromisoformat(day).replace(tzinfo=paris).timestamp())
    times = range(start - 30 * 3600, start + 60 * 3600, 3600)
    content = "\n".join([HEADER, *(f"{time},{time},s,x,1" for time in times), ""])
    found = read(tmp_path, content, settings='timezone = "Europe/Paris"').sort("ts")
    clocks = [datetime.fromtimestamp(time, paris) for time in times]
    assert found.select("day", "hour").rows() == [(clock.date(), clock.hour) for clock in clocks]
    assert len(found.filter(day=date.fromisoformat(day))) == hours


def test_cookies_addresses_and_user_agents_are_never_stored(tmp_path):
    project, secrets = Project(tmp_path), ("c00kie1234", "198.51.100.7", "Mozilla/5.0")
    cookie, address, agent = secrets
    project.write(
        "log.csv",
        f"{HEADER},device,cookie,ip",
        f"a,{T},s,x,1,{agent},{cookie},{address}",
        f"b,{T},s,{cookie},{address},,,",
        f"{cookie},{agent},{T},s,x,1,,",
        f"c,{T},{cookie},{address}",
    )
    notes = project.take_in().notes
    files = project.warehouse.root.glob("data/*/*.parquet")
    stored = repr([project.query("from read_parquet(?)", str(file)) for file in files])
    assert stored.count("log.csv") == 3
    assert not any(secret in f"{stored}{notes}" for secret in secrets)
    project.config.write_text('logs.attributes = ["User Agent"]')
    with pytest.raises(UsageError, match="never stored"):
        project.take_in()


def test_the_decimal_mark_setting_leaves_files_alone_that_show_their_own(project):
    project.config.write_text('logs.decimal_mark = ","')
    project.write("1.csv", HEADER, f"a,{T},s,x,1.125", f"b,{T},s,x,2.5")
    project.write("2.json", f'{{"ts": "{T}", "slot": "t", "top_bid": 1.125, "second_bid": 0}}')
    assert auctions(project)["top_bid"].to_list() == [1.125, 2.5, 1.125]
