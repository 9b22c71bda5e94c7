import bz2
import csv
import gzip
import io
import json
import lzma
import re
import tarfile
import zipfile

import polars as pl
import pytest
import xlsxwriter
import zstandard
from polars.testing import assert_frame_equal

from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log
from tests.ingest.formats import support
from tests.ingest.formats.support import T, auctions, by_auction, json_lines, read
from tests.shared.project import HEADER, ROOT, day, real_data

MARKET = day_log(
    [SlotSpec("a", 150, 3.0, -0.3, 0.8, floor=0.6), SlotSpec("b", 150, 1.2, 0, 1, floor=0.9)],
    day(0),
    seed=3,
).select("auction_id", "timestamp", "slot", "bidder", "bid", "floor")
CSV = MARKET.write_csv().encode()
COMPARED = ("auction_id", "ts", "slot", "bid_count", "top_bid", "second_bid", "floor", "payment")


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(buffer):
    header, *rows = CSV.splitlines(keepends=True)
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../early.csv", b"".join([header, *rows[:101]]))
        archive.writestr("late.csv.gz", gzip.compress(b"".join([header, *rows[101:]])))
        archive.writestr("README.txt", "Two halves of a day.")


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(CSV)
        archive.addfile(member, io.BytesIO(CSV))


def workbook(buffer):
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([["Bids"], MARKET.columns, *MARKET.rows()]):
            sheet.write_row(index, 0, row)


ZONED = MARKET.with_columns(
    pl.col("timestamp").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")
)
FORMS = {
    "csv": lambda: CSV,
    "tsv": lambda: MARKET.write_csv(separator="\t"),
    "json lines": MARKET.write_ndjson,
    "json array": MARKET.write_json,
    "parquet": lambda: written(ZONED.write_parquet),
    "xlsx": lambda: written(workbook),
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zstd frames": lambda: zstandard.compress(CSV[:999]) + zstandard.compress(CSV[999:]),
    "zip": lambda: written(zipped),
    "tar": lambda: written(tarred),
    "gam": lambda: "\n".join(support.as_gam_bids(MARKET)) + "\n",
    "prebid lines": lambda: json_lines(support.as_prebid(MARKET)),
    "prebid array": lambda: json.dumps(
        [{"eventType": "auctionEnd", "args": event} for event in support.as_prebid(MARKET)],
        indent=1,
    ),
    "openrtb": lambda: json_lines(support.as_openrtb(MARKET)),
    "prebid server": lambda: "\n".join(support.as_prebid_server(MARKET)) + "\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_one_market_gives_the_same_auctions_in_every_format(tmp_path, form):
    expected = []
    for first, rows in by_auction(MARKET):
        top, second, *_ = [*sorted((row["bid"] for row in rows), reverse=True), 0.0, 0.0]
        key = str(first["auction_id"]), first["timestamp"], first["slot"]
        expected.append(
            (*key, len(rows), top, second, first["floor"], top * (top >= first["floor"]))
        )
    stated = 'logs.auction_type = "first_price"'
    found = read(tmp_path, FORMS[form](), settings=stated).select(COMPARED)
    # Ad Manager's key includes the time.
    found = found.with_columns(pl.col("auction_id").str.split("-").list.first())
    assert sorted(found.rows()) == sorted(expected)


def test_the_ad_manager_file_has_its_auctions_and_revenue(tmp_path):
    (file,) = real_data("gam").iterdir()
    found = read(tmp_path, file.read_bytes(), file.name)
    assert (len(found), found["slot"].n_unique()) == (157, 58)
    assert found["payment"].sum() / 1000 == pytest.approx(0.33443, abs=5e-6)
    floors = [float(row["SellerReservePrice"] or 0) for row in csv.DictReader(file.open())]
    assert found["floor"].sum() == pytest.approx(sum(floors))
    assert set(found.select("log_detail", "auction_type").rows()) == {("payments", "first_price")}


@pytest.mark.parametrize(
    "layout",
    [
        lambda rows: rows,
        lambda rows: rows[1:],
        lambda rows: [row[3:] for row in rows[1:]],
        lambda rows: [[*row[3:], "0", "0"] for row in rows[1:]],
        lambda rows: [row[3:-2] for row in rows[1:]],
    ],
    ids=["header", "three in front", "original", "test file", "season 1"],
)
def test_every_ipinyou_layout_has_the_same_counts_and_sums(tmp_path, layout):
    text = (real_data("ipinyou_with_header") / "train.log.txt").read_text()
    rows = [line.split("\t") for line in text.splitlines()]
    found = read(tmp_path, "".join("\t".join(row) + "\r\n" for row in layout(rows)))
    assert len(found) == 99
    for column, name in (("payment", "payprice"), ("floor", "slotprice"), ("top_bid", "bidprice")):
        assert found[column].sum() == sum(int(row[rows[0].index(name)]) for row in rows[1:])


def test_an_ipinyou_bid_file_adds_only_the_auctions_that_were_lost(project):
    def row(name, time, logtype=None):
        cells = [
            name,
            f"2013060600000{time}000",
            logtype,
            "cookie",
            "agent",
            "192.0.2.*",
            *"1234567",
        ]
        cells += ["300", "250", "0", "0", "5", "ad", "300", logtype and "70", logtype and "page"]
        return "\t".join(filter(None, [*cells, "1458", "null"]))

    project.write("bid.txt", row("won", 1), row("lost", 1))
    project.write("imp.txt", row("won", 2, "1"))
    project.write("clk.txt", row("won", 3, "2"))
    assert auctions(project).select("top_bid", "payment", "is_sold").rows() == [
        (300, 0, False),
        (300, 70, True),
    ]


@pytest.mark.parametrize(
    ("name", "currency", "expected"),
    [
        ("nobid", "EUR", ("leaderboard", 1, 5.93, 0, "728x90", None)),
        ("oxxion", "USD", ("tag_200124_banner", 1, 27.4276, 0, "970x250", None)),
        ("pubxai", "USD", ("/19968336/header-bid-tag-1", 1, 0.5, 0.4, "300x250", "test model 1.0")),
        (
            "zeta_global_ssp",
            "USD",
            ("/19968336/header-bid-tag-0", 1, 2.258302852806723, 0, "480x320", None),
        ),
    ],
)
def test_the_prebid_fixtures_are_read(tmp_path, name, currency, expected):
    content = (real_data("prebid_js") / f"auctionEnd.{name}.json").read_bytes()
    found = read(tmp_path, content, settings=f'currency = "{currency}"')
    assert found.select("slot", "bid_count", "payment", "floor", "size", "arm").rows() == [expected]


def test_the_openrtb_examples_parse(tmp_path):
    folder = real_data("openrtb")
    requests = [json.loads(file.read_text()) for file in sorted(folder.glob("request*"))]
    responses = [json.loads(file.read_text()) for file in sorted(folder.glob("response*"))]
    records, expected = [], []
    for second, (request, response) in enumerate(zip(requests, [*responses, None], strict=True)):
        # The examples are not matched pairs.
        bid = response["seatbid"][0]["bid"][0] if response else {"price": 0}
        bid["impid"], request["id"] = "1", str(second)
        records.append({"timestamp": T, "request": request, "response": response})
        rule = "first_price" if request.get("at") == 1 else "second_price"
        expected.append((bid["price"], request["imp"][0].get("bidfloor", 0), rule))
    found = read(tmp_path, json_lines(records)).sort("auction_id")
    assert found.select("top_bid", "floor", "auction_type").rows() == expected


def test_openrtb_tests_are_not_traffic_and_a_stray_bid_is_rejected(project):
    request = {"id": "a", "imp": [{"id": "1", "tagid": "s"}, {"id": "2", "tagid": "t"}]}
    bids = [{"impid": "1", "price": 2}, {"impid": "9", "price": 7}]
    records = [
        {"timestamp": T, "request": request | {"id": "b", "test": 1}},
        {"timestamp": T, "request": request, "response": {"seatbid": [{"bid": bids}]}},
    ]
    project.write("log", json_lines(records) + '{"timestamp": "cut')
    assert auctions(project).select("slot", "top_bid").rows() == [("s", 2), ("t", 0)]
    assert project.query("select line, reason from rejected_rows") == [
        (2, "a bid names no impression of its request"),
        (3, "not valid JSON"),
    ]


def test_a_json_key_that_first_appears_far_down_is_read(tmp_path):
    row = {"timestamp": T, "slot": "s", "top_bid": 2, "second_bid": 1, "note": "x" * 2000}
    found = read(tmp_path, json_lines([row] * 600 + [row | {"Floor": 1.5}]))
    assert found["payment"].sum() == 601.5


def test_ad_manager_impressions_join_their_bids_and_other_reports_are_passed_over(project):
    key = "KeyPart,TimeUsec2,AdUnitId"
    project.write(
        "NetworkBackfillBidsJoinable_1_20260105_02",
        f"{key},BidPrice,BidRejectionReason,BidSellerReservePrice",
        *(f"k,1767607200000000,7,{bid}" for bid in ("2,Winner,1", "1,Outbid,1", "1,Outbid,1")),
        "k,1767607200000000,7,1.5,Floor,3",
        "lost,1767607200000000,7,4,Outbid,1",
    )
    for kind in ("Impressions", "Clicks"):
        rows = f"{key},EstimatedBackfillRevenue,Note", f"k,1767607200000000,7,0.0021,{kind}"
        project.write(f"NetworkBackfill{kind}_1_20260105_02", *rows)
    assert [file.name[15:21] for file in project.take_in().passed_over] == ["Clicks"]
    assert auctions(project).select("bid_count", "floor", "payment", "is_sold").rows() == [
        (4, 1, pytest.approx(2.1), True),
        (1, 1, 0, False),
    ]


def test_a_plain_log_of_payments_says_so(tmp_path):
    found = read(tmp_path, f"time,placement,clearing price\n{T},s,2\n{T},s,0\n")
    assert found.select("log_detail", "payment", "is_sold").rows() == [
        ("payments", 0, False),
        ("payments", 2, True),
    ]


def test_a_folder_may_mix_formats_subfolders_and_other_files(project):
    (project.logs / "été [1]").mkdir()
    project.write("été [1]/a*.csv", HEADER, f"a,{T},s,x,1")
    project.write("events", json_lines([support.prebid_event("b", ["s"])]))
    project.write(
        "contracts.csv", "contract,start,end,impressions,slot", "c,2026-01-01,2026-01-02,5,s"
    )
    project.write("report.csv", "date,ad unit,impressions,cpm", "2026-01-05,s,100,1.2")
    project.write("truth.json", "{", '  "seed": 1', "}")
    project.write("broken.json", "{", '  "seed": ')
    (project.logs / "logo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    assert len(project.take_in().passed_over) == 5
    assert_frame_equal(
        auctions(project).select("auction_id"), pl.DataFrame({"auction_id": ["a", "b"]})
    )


SAMPLES = re.findall(
    r"```(?:csv|jsonl|log|tsv)\n(.*?)```", (ROOT / "docs/reference/logs.md").read_text(), re.S
)


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_each_sample_in_the_manual_is_read(tmp_path, sample):
    assert set(read(tmp_path, sample)["slot"]) & {"home-top", "2200001", "slot-1"}


@pytest.mark.parametrize("sizes", [5, 100], ids=["few values", "many values"])
def test_an_auction_whose_rows_differ_gets_the_greatest_size(tmp_path, sizes):
    given = {n: [f"{(n * k) % sizes}x1" for k in (1, 3, 7)] + [""] for n in range(100)}
    rows = [f"{n:03},{T},s,b{k},1,{size}," for n in given for k, size in enumerate(given[n])]
    found = read(tmp_path, "\n".join([f"{HEADER},size,country", *rows]))
    assert found["size"].to_list() == [max(own) for own in given.values()]
    assert found["country"].null_count() == 100
