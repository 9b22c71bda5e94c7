import re
from datetime import date

import pytest
import xlsxwriter

from pipeline.errors import UsageError
from pipeline.sheets.reader import parse_sheet

NAMES = ("slot", "delivery_day", "impressions", "price")
HEADER = ",".join(NAMES)
CLEAN = f"{HEADER}\ncafé,2026-03-04,20000,2.4\nb,2026-03-14,1500,1.125\n"
ROWS = [("café", date(2026, 3, 4), 20000, 2.4), ("b", date(2026, 3, 14), 1500, 1.125)]


def read(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [
        (row.text("slot"), row.day("delivery_day"), row.count("impressions"), row.number("price"))
        for row in parse_sheet(list, path, NAMES)
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n,,,,,\n"),
        f"Bookings, March\n\n{CLEAN}",
        CLEAN.replace(HEADER, "SLOT,deliveryDay,Impressions,Price"),
        "sep=;\nslot;Delivery Day;impressions;price\n"
        "café;04.03.2026;20.000;2,40 €\nb;14.03.26;1.500;1,125 €",
        f'{HEADER}\ncafé,3/4/2026,"20,000",$2.40\nb,3/14/2026 0:00,"1,500",$1.125',
        f"{HEADER}\ncafé,04/03/2026,2e4,2.4\nb,14/03/2026,1 500,1.125",
        f'{HEADER}\ncafé,4-Mar-26,20000.0,2.4\nb,"March 14th, 2026",1500,1.125',
        f"{HEADER}\ncafé,2026-03-04,2.000E+04,2.400E+00\nb,2026-03-14,1.500E+03,1.125E+00",
        CLEAN.replace("1500", "1.500E+03"),
        CLEAN.replace(",", ";").replace("1500", "1,500E+03").replace(".", ","),
        f"{HEADER}\ncafé,46085,20000,2.4\nb,20260314,1500,1.125",
    ],
)
def test_a_saved_form_gives_the_rows_of_the_clean_file(tmp_path, content):
    assert read(tmp_path / "b.csv", content) == ROWS


def test_a_workbook_stands_in_for_the_csv_file(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx", {"default_date_format": "d/m/yy"}) as book:
        book.add_worksheet().write_row(0, 0, ["Notes"])
        sheet = book.add_worksheet()
        for index, row in enumerate([["Bookings"], [], NAMES, *ROWS]):
            sheet.write_row(index, 1, row)
    assert read(tmp_path / "b.csv") == ROWS
    assert [row.line for row in parse_sheet(list, tmp_path / "b.xlsx", NAMES)] == [4, 5]


@pytest.mark.parametrize(
    ("row", "option", "expected"),
    [
        (b"a,03/04/2026,1,2", 'date_order = "month_first"', ("a", date(2026, 3, 4), 1, 2)),
        (b'a,2026-03-04,1,"1,250"', 'decimal_mark = ","', ("a", date(2026, 3, 4), 1, 1.25)),
        ("łąka,2026-03-04,1,2".encode("cp1250"), "encoding = cp1250", ("łąka", ROWS[0][1], 1, 2)),
    ],
)
def test_an_ambiguous_cell_names_the_line_that_settles_it(tmp_path, row, option, expected):
    content = f"{HEADER}\n".encode() + row
    with pytest.raises(UsageError, match=f"line 2: .*`# {re.escape(option)}`"):
        read(tmp_path / "b.csv", content)
    assert read(tmp_path / "b.csv", f"# {option}\n".encode() + content) == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.4", "2,4"), "line 2: more fields"),
        (CLEAN.replace("café", '"café'), "line 2: a quote is not closed"),
        (CLEAN.replace("2.4", "$2.4").replace("1.125", "€1"), "line 3: `price` is in €"),
        (CLEAN.replace("price", "price,Price"), "two columns are named `price`"),
        (CLEAN.replace("1500", "1.5"), "line 3: .* not a whole number"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_a_damaged_sheet_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path / "b.csv", content)
