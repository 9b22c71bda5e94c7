"""Ad Manager's reports as sheets, and the notes about sheets."""

import pytest

from pipeline.errors import UsageError
from pipeline.sheets import contracts
from pipeline.sheets.notes import sheet_notes
from pipeline.sheets.obligations import signed_contracts
from tests.shared.project import day

SIGNED = f"contract,start,end,impressions\n71,{day(0)},{day(9)},900\nSpring,{day(0)},{day(9)},900"
FROM_THE_API = """\
Dimension.DATE,Dimension.LINE_ITEM_NAME,Dimension.LINE_ITEM_ID,Column.AD_SERVER_IMPRESSIONS
2026-01-13,Brand,71,1200
2026-01-13,Spring,72,5
2026-01-13,House,73,40
"""
FROM_THE_PAGE = """\
Report name,Delivery
Date range,"Jan 13, 2026 - Jan 13, 2026"

Date,Line item,Creative,Line item ID,Ad server impressions,Ad server CTR
1/13/26,Brand,red,71,"1,000",0.10%
1/13/26,Brand,blue,71,200,0.00%
1/13/26,Spring,red,72,5,0.00%
1/13/26,House,red,73,40,0.00%
Total,,, -,"1,245",0.08%
"""


def write(project, **sheets):
    for name, text in sheets.items():
        (project.folder / f"{name}.csv").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )


@pytest.mark.parametrize("report", [FROM_THE_API, FROM_THE_PAGE])
def test_a_report_gives_the_deliveries_of_contracts_named_by_id_or_name(project, report):
    write(project, contracts=SIGNED, delivered=report)
    found = {contract.name: days for contract, days, _ in signed_contracts(project.settings)}
    assert found == {"71": {day(8): 1200}, "Spring": {day(8): 5}}
    [note] = sheet_notes(project.settings)
    assert note.endswith("passed over 1 line item(s) that are not in contracts.csv: 73.")


def test_a_day_of_the_report_without_a_contracts_row_is_no_delivery(project):
    write(project, contracts=SIGNED, delivered=f"{FROM_THE_API}2026-01-14,Brand,71.0,7\n")
    found = {contract.name: days for contract, days, _ in signed_contracts(project.settings)}
    assert found == {"71": {day(8): 1200, day(9): 7}, "Spring": {day(8): 5, day(9): 0}}


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (FROM_THE_API + "2026-01-13,Brand,71,1300\n", "line 5: .*already has a row"),
        ("Line item,Total impressions\nSpring,5\nTotal,5", "line 1: .*the dimension Date"),
        (
            "Date,Line item,Key-values,Total impressions\n1/13/26,71,a=1,5\n1/13/26,71,b=2,5",
            "line 3: it differs from line 2 in `Key-values`",
        ),
    ],
)
def test_a_report_that_repeats_a_day_or_has_only_totals_is_refused(project, report, message):
    write(project, contracts=SIGNED, delivered=report)
    with pytest.raises(UsageError, match=message):
        signed_contracts(project.settings)


def test_a_report_gives_the_contracts_that_owe_impressions(project):
    dates = '"Jan 5, 2026 12:00 AM EST",1/14/26 11:59 PM EST'
    report = [
        "Order,Line item ID,Ad unit ID,Line item type,Line item start date,Line item end date,"
        "Goal quantity,Impressions",
        f'o,71,31,Standard,{dates},"50,000",7',
        f'o,71,32,Standard,{dates},"50,000",8',
        f"o,72,31,Sponsorship,{dates},100,9",
        "o,73,31,Standard,1/13/26,Unlimited, -,9",
        "Total,,,,,,,33",
    ]
    write(project, contracts="\n".join(report))
    [(contract, _, _)] = signed_contracts(project.settings)
    assert contract == contracts.LineItem("71", day(0), day(9), 50_000, {"slot": ("31", "32")})
    assert sheet_notes(project.settings)[0].endswith("72, 73.")

    write(project, contracts="\n".join(report).replace('"50,000"', "about 50k"))
    with pytest.raises(UsageError, match="line 2: `impressions` is 'about 50k'"):
        signed_contracts(project.settings)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (b"", "has no rows"),
        (b"contract,start,end,impressions\r\n", "has no rows"),
        (SIGNED.replace("Spring", "Jaro č").encode("cp1250"), "read as Windows-1252"),
        (f"# encoding = cp1250\n{SIGNED} č".encode("cp1250"), None),
        (contracts.EXAMPLE, None),
    ],
)
def test_an_empty_sheet_and_a_guessed_code_page_get_a_note(project, content, note):
    write(project, contracts=content)
    assert [note in text for text in sheet_notes(project.settings)] == [True] * bool(note)


def test_the_hierarchy_view_targets_each_rows_deepest_ad_unit(project):
    header = "Line item,Ad unit 1,Ad unit 2,Line item start date,Line item end date,Goal quantity"
    rows = [f"Spring,{levels},{day(0)},{day(9)},900" for levels in ("home,top", "forum,N/A")]
    write(project, contracts="\n".join([header, *rows]))
    [(contract, _, _)] = signed_contracts(project.settings)
    assert contract.targeting == {"slot": ("forum", "top")}


def test_a_dash_is_no_delivery_and_another_zone_is_noted(project):
    report = "Time zone,Asia/Tokyo\nDate,Line item,Total impressions\n1/13/26,71,-"
    write(project, contracts=SIGNED, delivered=report)
    assert signed_contracts(project.settings)[0][1] == {day(8): 0}
    assert "those of Asia/Tokyo" in sheet_notes(project.settings)[0]
